"""A stabilizer code."""

import os
from dataclasses import InitVar, dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.limits import Limits
from ewabp.golden.base.matrices import Matrix, checked_matrix, freeze, require_graph_limits
from ewabp.golden.base.paths import PathLike, errors_name, stem
from ewabp.golden.codes import families, paulis, readers, standard_form


@dataclass(frozen=True, eq=False, repr=False)
class Code:
    """Commuting Pauli checks, in the order given. Redundant checks are kept.

    >>> code = Code.load("planar:7")
    >>> code.n, code.k
    (85, 1)

    Attributes:
        checks: sparse uint8 matrix, checks by qubits, with entries 1=X, 2=Y, 3=Z.
    """

    checks: Matrix
    name: str = "code"
    limits: InitVar[Limits | None] = None

    def __post_init__(self, limits: Limits | None) -> None:
        limits = limits or Limits()
        checks = checked_matrix(self.checks, "the check matrix", paulis.Z, limits)
        if 0 in checks.shape:
            raise InputError("the code is empty; give at least one check on at least one qubit")
        limits.require("qubits", checks.shape[1], "the number of qubits")
        require_graph_limits(checks, limits)
        if pair := paulis.first_anticommuting_pair(checks):
            raise InputError(
                f"checks {pair[0]} and {pair[1]} (counted from 0) do not commute; "
                "give the stabilizers of one code, one a row"
            )
        object.__setattr__(self, "checks", checks)
        freeze(checks)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickling and copying make arrays writable again."""
        vars(self).update(state)
        freeze(*state.values())

    @classmethod
    def load(
        cls,
        source: PathLike | tuple[PathLike, PathLike],
        hz: PathLike | None = None,
        *,
        layout: str | None = None,
        limits: Limits | None = None,
    ) -> Self:
        """A code by name ("toric:6"), from one file, or from the files of an X, Z pair.

        `layout` says what a single matrix of numbers means where its format does not:
        "xz", "zx" or "interleaved" if it is binary, "ixyz" or "ixzy" if it holds 0 to 3.
        """
        limits = limits or Limits()
        parts = [*source] if isinstance(source, tuple | list) else [source]
        parts += [] if hz is None else [hz]
        if len(parts) not in (1, 2) or not all(isinstance(p, str | os.PathLike) for p in parts):
            raise InputError(
                "Code.load takes a name, a path or an X, Z pair of paths; "
                "for data in memory use from_paulis, from_css or from_symplectic"
            )
        first = parts[0]
        named = families.named_checks(first, limits) if isinstance(first, str) else None
        if layout is not None and (named or len(parts) == 2):
            raise InputError("--layout applies only to a code in one file; leave it out")
        if len(parts) == 2:
            checks = readers.read_pair(first, parts[1], limits)
            with errors_name(*parts):
                return cls(checks, "+".join(stem(path) for path in parts), limits)
        if named:
            return cls(named[1], named[0], limits)
        if not os.path.lexists(first):
            raise InputError(
                f"{os.fspath(first)!r} is neither a file nor a known code; "
                f"give a path or one of {', '.join(families.NAMES)}"
            )
        checks = readers.read_checks(first, layout, limits)
        with errors_name(first):
            return cls(checks, stem(first), limits)

    @classmethod
    def from_paulis(cls, checks: Any, *, name: str = "code", limits: Limits | None = None) -> Self:
        """From strings such as "XZZXI", `stim.PauliString`s, or rows of 0=I, 1=X, 2=Y, 3=Z."""
        limits = limits or Limits()
        if isinstance(checks, str):
            checks = checks.replace(",", " ").split()
        if bool(sparse.issparse(checks)) or not np.iterable(checks):
            return cls(checks, name, limits)
        rows: Any = checks if isinstance(checks, np.ndarray) else list(checks)
        strings = [_pauli_text(row) for row in rows]
        if None in strings:
            return cls(rows, name, limits)
        return cls(paulis.from_strings(paulis.numbered(map(str, strings)), limits), name, limits)

    @classmethod
    def from_css(
        cls, hx: Any, hz: Any, *, name: str = "code", limits: Limits | None = None
    ) -> Self:
        """From two binary matrices, dense or sparse. The X checks come first."""
        limits = limits or Limits()
        x_checks = checked_matrix(hx, "the X matrix", 1, limits)
        z_checks = checked_matrix(hz, "the Z matrix", 1, limits)
        return cls(paulis.stack_css(x_checks, z_checks), name, limits)

    @classmethod
    def from_symplectic(
        cls, matrix: Any, *, layout: str = "xz", name: str = "code", limits: Limits | None = None
    ) -> Self:
        """From a binary matrix [X|Z]; `layout` may also be "zx" or "interleaved"."""
        limits = limits or Limits()
        layout = paulis.checked_layout(layout, paulis.BINARY_LAYOUTS)
        binary = checked_matrix(matrix, "the symplectic matrix", 1, limits)
        return cls(paulis.from_layout(binary, layout), name, limits)

    @property
    def n(self) -> int:
        """The number of physical qubits."""
        return int(self.checks.shape[1])

    @property
    def k(self) -> int:
        """The number of logical qubits."""
        return self.n - len(self._echelon_form)

    @cached_property
    def logicals(self) -> Matrix:
        """X_1 .. X_k, then Z_1 .. Z_k, entries as in `checks`. Rows j and k + j anticommute."""
        logicals = standard_form.logical_operators(self._echelon_form, self.n)
        freeze(logicals)
        return logicals

    @cached_property
    def _echelon_form(self) -> dict[int, int]:
        return standard_form.echelon_form(self.checks)

    def paulis(self) -> list[str]:
        """The checks as strings of I, X, Y and Z."""
        return paulis.to_strings(self.checks)

    def __repr__(self) -> str:
        return f"Code({self.name!r}, n={self.n}, checks={self.checks.shape[0]})"


def _pauli_text(row: Any) -> str | None:
    """The text of a check given as letters or as a `stim.PauliString`; None for numbers."""
    if isinstance(row, str):
        return row
    if isinstance(row, bytes):
        return row.decode("latin-1")
    if hasattr(row, "pauli_indices"):
        return str(row).replace("i", "")
    if isinstance(row, list | tuple | np.ndarray) and all(isinstance(item, str) for item in row):
        return "".join(row)
    return None
