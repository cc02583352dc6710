"""Hypothesis strategies for stabilizer codes, as dense arrays."""

import numpy as np
from hypothesis import strategies as st


def strings_of(checks):
    return ["".join("IXYZ"[pauli] for pauli in row) for row in checks]


def symplectic(checks):
    return np.hstack([np.isin(checks, (1, 2)), np.isin(checks, (2, 3))]).astype(int)


def _scrambled_parts(draw, css):
    """Single-qubit checks after random Clifford gates, then one redundant check of each kind."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n = draw(st.integers(3, 12))
    x_count = draw(st.integers(1, n - 1))
    z_count = draw(st.integers(1, n - x_count))
    x = np.eye(x_count + z_count, n, dtype=int)
    z = x.copy()
    x[x_count:], z[:x_count] = 0, 0
    for _ in range(4 * n):
        a, b = rng.choice(n, 2, replace=False)
        x[:, b] ^= x[:, a]
        z[:, a] ^= z[:, b]
        if not css:
            x[:, a], z[:, a] = z[:, a].copy(), x[:, a] ^ z[:, a]
    return [np.vstack([part[:1], part, part[-1:]]) for part in (x, z)], x_count + 1


@st.composite
def pauli_matrices(draw):
    (x, z), _ = _scrambled_parts(draw, css=False)
    return np.array([0, 1, 3, 2])[x + 2 * z]


@st.composite
def css_pairs(draw):
    (x, z), x_count = _scrambled_parts(draw, css=True)
    return x[:x_count], z[x_count:]
