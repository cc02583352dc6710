"""Subsystem codes, and a user's own logical operators."""

import dataclasses
import json
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ewabp.golden import Code, FixedDecoder, InputError, Problem


def bacon_shor(size, periodic=False):
    def pair(letter, row, column, down, right):
        other = (row + down) % size * size + (column + right) % size
        return f"{letter}{row * size + column} {letter}{other}"

    places = list(product(range(size - (not periodic)), range(size)))
    return [pair("X", a, b, 1, 0) for a, b in places] + [pair("Z", b, a, 0, 1) for a, b in places]


def bits(operators):
    dense = operators if isinstance(operators, np.ndarray) else operators.toarray()
    return np.hstack([np.isin(dense, (1, 2)), np.isin(dense, (2, 3))]).astype(int)


def clashes(left, right):
    return left @ np.roll(right, right.shape[1] // 2, axis=1).T % 2


def span(rows):
    choices = np.array(list(product((0, 1), repeat=len(rows))), int)
    return set(map(tuple, choices @ rows % 2))


@given(st.lists(st.lists(st.integers(0, 3), min_size=5, max_size=5), min_size=1, max_size=7))
def test_random_gauge_groups_against_enumeration(rows):
    gauge = bits(np.array(rows))
    group = span(gauge)
    centre = {element for element in group if not clashes(np.array([element]), gauge).any()}
    try:
        code = Code.from_paulis(rows, gauge=True)
    except InputError:
        assert len(centre) == 1
        return
    assert span(bits(code.checks)) == centre
    assert 4**code.k * len(group) * len(centre) == 4**code.n
    logicals = bits(code.logicals)
    assert not clashes(logicals, gauge).any()
    assert np.array_equal(clashes(logicals, logicals), np.roll(np.eye(2 * code.k), code.k, axis=1))


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("shuffled", [False, True])
def test_stabilizers_are_as_light_as_the_textbooks(periodic, shuffled):
    rows = bacon_shor(5, periodic)
    code = Code.from_paulis(
        np.random.default_rng(0).permutation(rows) if shuffled else rows, gauge=True
    )
    assert (code.n, code.k) == (25, 1)
    assert np.diff(code.checks.indptr).tolist() == [10] * 8


def test_the_order_of_the_stabilizers_is_fixed():
    derived = ["XXXXXXIII", "IIIXXXXXX", "ZZIZZIZZI", "IZZIZZIZZ"]
    assert Code.from_paulis(bacon_shor(3), gauge=True).paulis() == derived
    own = Code.from_paulis([*bacon_shor(3), "Z0 Z2 Z3 Z5 Z6 Z8"], gauge=True)
    assert own.paulis() == ["ZIZZIZZIZ", *derived[:3]]


def test_a_stabilizer_code_is_its_own_gauge_group():
    plain, gauged = (Problem.from_code(Code.load("toric:3", gauge=g), 0.1) for g in (False, True))
    assert plain.fingerprint == gauged.fingerprint


def test_bacon_shor_corrects_every_single_error_up_to_gauge():
    problem = Problem.from_code(Code.from_paulis(bacon_shor(3), gauge=True), 0.001)
    errors = np.vstack([pauli * np.eye(9, dtype=np.uint8) for pauli in (1, 2, 3)])
    result = FixedDecoder(problem).decode_batch(problem.syndromes_of(errors))
    assert result.converged.all() and (result.correction != errors).any()
    assert np.array_equal(result.observables, problem.observables_of(errors))


def test_gauge_generators_as_matrices(tmp_path):
    code = Code.from_paulis(bacon_shor(3), gauge=True)
    symplectic = bits(code.gauge)
    gx, gz = symplectic[:6, :9], symplectic[6:, 9:]
    path = tmp_path / "code.npz"
    np.savez(path, Gx=gx, Gz=gz, hx=gx[:1], hz=gz[-1:])
    for other in (
        Code.from_css(gx, gz, gauge=True),
        Code.from_symplectic(symplectic, gauge=True),
        Code.load(path, gauge=True),
        Code.load(path, path, gauge=True),
    ):
        assert (other.paulis(), other.k) == (code.paulis(), 1)


SUBSYSTEM = Code.from_paulis(bacon_shor(3), gauge=True)
STEANE = Code.load("steane")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Code.from_paulis(bacon_shor(3)), "do not commute.*--gauge"),
        (lambda: Code.from_paulis(["XI", "ZI"], gauge=True), "no product"),
        (lambda: Code.from_paulis(["XX"], gauge="no"), "True or False"),
        (
            lambda: dataclasses.replace(SUBSYSTEM, checks=SUBSYSTEM.checks[:2]),
            "not the stabilizers",
        ),
        (lambda: SUBSYSTEM.with_logicals(["X0 X1 X5"]), "gauge generator .* bare"),
        (lambda: STEANE.with_logicals(["XXXXXXX", "ZIIIIII"]), "1 anticommutes with check 2"),
        (lambda: STEANE.with_logicals(["IIIXXXX"]), "0 .* is a product of checks"),
        (lambda: STEANE.with_logicals(["XXX"]), "3 qubits and the code has 7"),
        (lambda: STEANE.with_logicals(np.zeros((0, 7))), "at least one"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_own_logicals_are_the_observables_and_too_few_are_said(caplog):
    with caplog.at_level("INFO"):
        code = STEANE.with_logicals(["ZZZIIII", "YYYYYYY"])
        assert not caplog.text
        assert STEANE.with_logicals(["Z0 Z1 Z2", "Z0 Z3 Z4"]).k == 1
    assert "1 of 2" in caplog.text
    assert Problem.from_code(code, 0.1).observables_of(np.eye(7)[[0, 6]]).tolist() == [
        [1, 1],
        [0, 1],
    ]


LOGICALS = [[1, 1, 1, 0, 0, 0, 0], [3, 0, 0, 3, 3, 0, 0]]


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        ("XXXIIII\nZIIZZII", None),
        ("X_L = X0 X1 X2\nZ_L = Z0 Z3 Z4", None),
        ("1110000 0000000\n0000000 1001100", "xz"),
        ("1110000\n2002200", "ixzy"),
        ('{"lx": [[0, 1, 2]], "lz": [[0, 3, 4]], "hx": [[0]], "hz": [[1]]}', None),
        (json.dumps({"X": [], "Z": [], "logicals": {"X": [[0, 1, 2]], "Z": [[0, 3, 4]]}}), None),
    ],
)
def test_files_of_logicals(tmp_path, text, layout):
    (tmp_path / "mine.txt").write_text(text)
    code = Code.load("steane", logicals=tmp_path / "mine.txt", layout=layout)
    assert (code.name, code.logicals.toarray().tolist()) == ("steane+mine", LOGICALS)


def test_logicals_count_qubits_as_their_code_does(tmp_path):
    code, logicals = tmp_path / "code.txt", tmp_path / "logicals.txt"
    logicals.write_text("X1 X2")
    for first, expected in ((0, [[0, 1, 1, 0]]), (1, [[1, 1, 0, 0]])):
        code.write_text("\n".join(" ".join(f"{p}{q + first}" for q in range(4)) for p in "XZ"))
        assert Code.load(code, logicals=logicals).logicals.toarray().tolist() == expected
    logicals.write_text("1 1 0 0")
    with pytest.raises(InputError, match=r"logicals\.txt.*which rows are X"):
        Code.load(code, logicals=logicals)
