import doctest
import json

import numpy as np
import pytest
import stim
from hypothesis import given
from random_codes import css_pairs, pauli_matrices, strings_of, symplectic
from scipy import sparse

import ewabp.golden.codes.code
import ewabp.golden.problems.problem
from ewabp.golden import Code, InputError

FIVE_QUBIT = ["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"]
HAMMING = [[0, 0, 0, 1, 1, 1, 1], [0, 1, 1, 0, 0, 1, 1], [1, 0, 1, 0, 1, 0, 1]]


def clashes(left, right):
    left, right = (list(map(stim.PauliString, strings_of(side))) for side in (left, right))
    return np.array([[not a.commutes(b) for b in right] for a in left], int)


def rank(binary):
    rows = [int("".join(map(str, row)), 2) for row in binary]
    count = 0
    while rows := [row for row in rows if row]:
        pivot = rows.pop()
        rows = [min(row, row ^ pivot) for row in rows]
        count += 1
    return count


def check_logicals(code):
    checks, logicals = code.checks.toarray(), code.logicals.toarray()
    assert code.k == code.n - rank(symplectic(checks))
    assert logicals.shape == (2 * code.k, code.n)
    if code.k:
        assert not clashes(checks, logicals).any()
        pairs = np.roll(np.eye(2 * code.k), code.k, axis=0)
        assert np.array_equal(clashes(logicals, logicals), pairs)


@pytest.mark.parametrize(
    ("name", "n", "k"),
    [
        ("planar:2", 5, 1),
        ("planar:7", 85, 1),
        ("toric:2", 8, 2),
        ("toric:5", 50, 2),
        ("rotated:4", 16, 1),
        ("rotated:5", 25, 1),
        ("xzzx:4", 16, 1),
        ("xzzx:5", 25, 1),
        ("xzzx-torus:4", 16, 2),
        ("xzzx-torus:5", 25, 1),
        ("chamon:2", 32, 8),
        ("chamon:3", 108, 12),
        ("bb:72", 72, 12),
        ("bb:90", 90, 8),
        ("bb:108", 108, 8),
        ("bb:144", 144, 12),
        ("bb:288", 288, 12),
        ("bb:360", 360, 12),
        ("bb:756", 756, 16),
        ("steane", 7, 1),
        ("five-qubit", 5, 1),
    ],
)
def test_families_have_their_published_sizes(name, n, k):
    code = Code.load(name.upper())
    assert (code.name, code.n, code.k) == (name, n, k)
    check_logicals(code)


@pytest.mark.parametrize("name", ["planar:3", "toric:3", "rotated:3", "xzzx:3", "steane"])
def test_no_two_errors_make_a_logical_at_distance_three(name):
    code = Code.load(name)
    singles = np.concatenate([pauli * np.eye(code.n, dtype=int) for pauli in range(4)])
    flips_by_syndrome = {}
    for syndrome, flips in zip(
        clashes(singles, code.checks.toarray()).tolist(),
        clashes(singles, code.logicals.toarray()).tolist(),
        strict=True,
    ):
        assert flips_by_syndrome.setdefault(tuple(syndrome), flips) == flips


def test_the_order_of_qubits_and_checks_is_fixed():
    assert Code.load("planar:2").paulis() == ["XIXIX", "IXIXX", "ZZIIZ", "IIZZZ"]
    assert Code.load("xzzx:2").paulis() == ["ZIXI", "XZZX", "IXIZ"]


def test_families_match_the_reference_vectors(shared):
    lines = (shared / "reference/float_vectors.jsonl").read_text().splitlines()
    ours = {tuple(Code.load(name).paulis()) for name in ("planar:4", "xzzx:5", "chamon:2")}
    assert ours == {tuple(json.loads(line)["checks"]) for line in lines}


@given(pauli_matrices())
def test_logicals_of_random_codes(checks):
    check_logicals(Code.from_paulis(checks))


def test_more_logicals_than_fit_in_a_word():
    code = Code.from_paulis(["X" * 70, "Z" * 70])
    assert code.k == 68
    check_logicals(code)


def test_checks_reduced_in_several_batches(monkeypatch):
    expected = Code.load("chamon:3").logicals.toarray()
    monkeypatch.setattr("ewabp.golden.base.gf2._ROWS_AT_ONCE", 7)
    assert np.array_equal(Code.load("chamon:3").logicals.toarray(), expected)


@given(css_pairs())
def test_a_css_pair_puts_x_checks_first(pair):
    hx, hz = pair
    code = Code.from_css(hx, hz)
    assert np.array_equal(code.checks.toarray(), np.vstack([hx, 3 * hz]))
    check_logicals(code)


@pytest.mark.parametrize(
    "checks",
    [
        " ".join(FIVE_QUBIT),
        ["+xzzx_", "-IXZZX", "X.XZZ", " ZXIXZ "],
        np.array(FIVE_QUBIT),
        np.array(FIVE_QUBIT, dtype="S"),
        np.array([list(check) for check in FIVE_QUBIT]),
        [-1j * stim.PauliString(check) for check in FIVE_QUBIT],
        [["IXYZ".index(letter) for letter in check] for check in FIVE_QUBIT],
    ],
)
def test_forms_of_pauli_checks(checks):
    assert Code.from_paulis(checks).paulis() == FIVE_QUBIT


@pytest.mark.parametrize("dtype", [bool, np.int8, np.uint8, np.int64, float])
@pytest.mark.parametrize(
    "form",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        sparse.csr_matrix,
        sparse.csc_array,
        sparse.coo_array,
        sparse.lil_matrix,
        sparse.dok_array,
    ],
)
def test_every_container_gives_one_graph(form, dtype):
    matrix = form(np.array(HAMMING, dtype))
    checks, expected = Code.from_css(matrix, matrix).checks, Code.load("steane").checks
    assert checks.dtype == np.uint8
    for part in ("indptr", "indices", "data"):
        assert np.array_equal(getattr(checks, part), getattr(expected, part))


def test_stored_zeros_are_no_edges_and_the_callers_matrix_is_unchanged():
    matrix = sparse.csr_array(([1, 0, 1], [2, 1, 0], [0, 3]), shape=(1, 3), dtype=np.uint8)
    code = Code.from_css(matrix, matrix)
    assert (code.checks.nnz, code.checks.indices.tolist()) == (4, [0, 2, 0, 2])
    assert (matrix.data.tolist(), matrix.indices.tolist()) == ([1, 0, 1], [2, 1, 0])


def test_a_field_array_must_be_binary():
    def over(order):
        return np.array([[1, 1, 0, 0]]).view(type("GF", (np.ndarray,), {"order": order}))

    assert Code.from_symplectic(over(2)).paulis() == ["XX"]
    with pytest.raises(InputError, match=r"GF\(3\)"):
        Code.from_symplectic(over(3))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Code.load("planer:3"), "neither a file nor a known code.*planar:L"),
        (lambda: Code.load("planar"), "planar:5"),
        (lambda: Code.load("toric:1"), "at least 2"),
        (lambda: Code.load("bb:73"), "72, 90"),
        (lambda: Code.load("steane:3"), "no size"),
        (lambda: Code.load("steane", layout="xz"), "--layout"),
        (lambda: Code.load(np.eye(2)), "from_css"),
        (lambda: Code.from_paulis(["XXI", "ZZI", "IZZ"]), "checks 0 and 2.*do not commute"),
        (lambda: Code.from_paulis(["XX", "Z"]), "check 1: 1 Paulis"),
        (lambda: Code.from_paulis(["XQ"]), "'Q' is not a Pauli"),
        (lambda: Code.from_paulis([]), "no checks"),
        (lambda: Code.from_paulis([[1, 4]]), "0 to 3"),
        (lambda: Code.from_paulis(None), "real numbers"),
        (lambda: Code.from_css([[1, 0.5]], [[1, 1]]), "0.5 at row 0, column 1"),
        (lambda: Code.from_css([[1, 1]], [[1, np.nan]]), "nan at row 0, column 1"),
        (lambda: Code.from_css([[1, 1], [1]], [[1, 1]]), "differ in length"),
        (lambda: Code.from_css([[1, 1]], [[1, 1, 0]]), "2 columns and the Z matrix 3"),
        (lambda: Code.from_css([1, 1], [1, 1]), "shape"),
        (lambda: Code.from_symplectic([[1, 1, 0]]), "two columns per qubit"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_a_clash_is_found_beyond_the_first_slice_of_the_product():
    with pytest.raises(InputError, match="checks 2500 and 2501"):
        Code.from_paulis(["XI"] * 2500 + ["IX", "IZ"])


@pytest.mark.parametrize("module", [ewabp.golden.codes.code, ewabp.golden.problems.problem])
def test_docstring_examples(module):
    result = doctest.testmod(module)
    assert result.attempted and not result.failed
