"""The default decoder keeps the code's distance: it corrects the lightest errors."""

from itertools import combinations, product

import numpy as np
import pytest
import stim

from ewabp.golden import Code, EWARelay, FixedDecoder, FloatDecoder, Precision, Problem
from ewabp.golden.problems.graph import prior_llrs

WIDTHS = [5, 6, 7, 8, "float"]
CIRCUIT_NOISES = (
    "after_clifford_depolarization",
    "after_reset_flip_probability",
    "before_measure_flip_probability",
    "before_round_data_depolarization",
)


def decoder_of(problem, bits, **settings):
    if bits == "float":
        return FloatDecoder(problem, EWARelay(**settings))
    return FixedDecoder(problem, EWARelay(**settings), Precision(bits=bits))


def miscorrected(decoder, weight):
    """Errors of one weight that get a wrong answer which is less likely than they are."""
    problem = decoder.problem
    places = np.array(list(combinations(range(problem.num_variables), weight)))
    paulis = np.array(list(product([1] if problem.binary else [1, 2, 3], repeat=weight)))
    errors = np.zeros((len(places) * len(paulis), problem.num_variables), dtype=np.uint8)
    places, paulis = np.repeat(places, len(paulis), axis=0), np.tile(paulis, (len(places), 1))
    np.put_along_axis(errors, places, paulis, axis=1)
    result = decoder.decode_batch(problem.syndromes_of(errors))
    wrong = (result.observables != problem.observables_of(errors)).any(axis=1)
    llrs = np.hstack([np.zeros((problem.num_variables, 1)), prior_llrs(problem)])
    true, answer = (llrs[range(len(llrs)), e].sum(axis=1) for e in (errors, result.correction))
    return int((~result.converged | wrong & (answer > true + 1e-9)).sum())


def circuit(task, p, noises, basis):
    made = stim.Circuit.generated(task, distance=3, rounds=3, **dict.fromkeys(noises, p))
    return Problem.from_stim_circuit(made, basis=basis)


@pytest.mark.parametrize("p", [1e-4, 1e-3, 3e-3])
@pytest.mark.parametrize("noises", [CIRCUIT_NOISES, CIRCUIT_NOISES[:1]], ids=["all", "gates"])
@pytest.mark.parametrize("basis", [False, True])
def test_no_single_fault_of_a_surface_circuit_is_miscorrected(p, noises, basis):
    problem = circuit("surface_code:rotated_memory_z", p, noises, basis)
    assert [miscorrected(decoder_of(problem, bits), 1) for bits in WIDTHS] == [0] * len(WIDTHS)


@pytest.mark.parametrize("bits", WIDTHS)
def test_the_guess_finds_the_rare_fault_that_its_neighbours_imitate(bits):
    checks = [[1, 1, 1, 0], [1, 1, 0, 1], [1, 0, 1, 1]]
    problem = Problem.from_check_matrix(checks, 0.002, [[0, 0, 0, 1]])
    assert miscorrected(decoder_of(problem, bits), 1) == 0
    assert miscorrected(decoder_of(problem, bits, guess="none"), 1) == 1


def test_the_guess_gives_way_to_a_likelier_pair():
    problem = Problem.from_check_matrix([[1, 1, 0], [1, 0, 1]], [1e-4, 0.1, 0.1], [[1, 0, 0]])
    for bits in WIDTHS:
        assert decoder_of(problem, bits).decode([1, 1]).correction.tolist() == [0, 1, 1]


@pytest.mark.parametrize("priors", [[0.01, 0.02], [0.02, 0.01]])
def test_the_priors_choose_between_faults_with_one_syndrome(priors):
    problem = Problem.from_check_matrix([[1, 1]], priors, [[1, 0]])
    assert decoder_of(problem, 6).decode([1]).correction.argmax() == np.argmax(priors)


@pytest.mark.parametrize(
    ("name", "heaviest"),
    [
        ("steane", 1),
        ("five-qubit", 1),
        ("rotated:5", 2),
        ("planar:5", 2),
        ("toric:6", 2),
        ("bb:72", 2),
    ],
)
@pytest.mark.parametrize("p", [0.001, 0.01])
def test_errors_within_half_the_distance_are_corrected_in_any_qubit_order(name, heaviest, p):
    checks = Problem.from_code(Code.load(name), p).checks.toarray()
    for seed, bits in enumerate([6, 6, 5, 8]):
        rows = np.random.default_rng(seed).permutation(checks, axis=1) if seed else checks
        code = Code.from_paulis(["".join("IXYZ"[pauli] for pauli in row) for row in rows])
        decoder = decoder_of(Problem.from_code(code, p), bits)
        assert not any(miscorrected(decoder, weight) for weight in range(1, heaviest + 1))


@pytest.mark.parametrize(("bits", "heaviest"), [(6, 4), (10, 7)])
def test_more_bits_overturn_a_longer_row_of_faults(bits, heaviest):
    checks = np.eye(14, 15, dtype=int) + np.eye(14, 15, 1, dtype=int)
    decoder = decoder_of(Problem.from_check_matrix(checks, 0.01, np.eye(1, 15, dtype=int)), bits)
    assert not any(miscorrected(decoder, weight) for weight in range(1, heaviest + 1))
