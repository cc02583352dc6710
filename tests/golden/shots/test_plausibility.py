import numpy as np
import pytest
import stim

from ewabp.golden import Problem, sample
from ewabp.golden.shots.packing import in_other_bit_order, pack, packed_width
from ewabp.golden.shots.plausibility import fits_better, foreign_padding, implausibility
from support import problem_named, random_faults


def memory(distance=3, gates=0.001, readout=0.0):
    return stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=distance,
        rounds=distance,
        after_clifford_depolarization=gates,
        before_measure_flip_probability=readout,
    )


def events_of(circuit, shots, seed=1, **options):
    return circuit.compile_detector_sampler(seed=seed).sample(shots, **options).astype(np.uint8)


def read_as_b8(data, width):
    size = packed_width(width)
    rows = data.ravel()[: data.size // size * size].reshape(-1, size)
    return np.unpackbits(rows, axis=1, count=width, bitorder="little")


def doubt(problem, shots):
    suspect = problem.num_inputs + problem.num_observables
    return foreign_padding(shots, suspect) or implausibility(problem, shots)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Problem.from_stim_circuit(memory()),
        lambda: Problem.from_stim_circuit(memory(5, 0.02, 0.02), basis=True),
        lambda: Problem.from_check_matrix(np.eye(3), [0.9, 0.5, 0.01]),
        lambda: random_faults(12, 30, seed=1),
        lambda: problem_named("steane", 0.001),
        lambda: problem_named("five-qubit", 0.3),
        lambda: problem_named("xzzx:5", 0.1, "0:0:1"),
        lambda: problem_named("bb:72", 0.12),
    ],
)
def test_a_problems_own_shots_raise_no_doubt(make):
    problem = make()
    for seed, shots in enumerate([0, 1, 1, 2, 2, 5, 5, 30, 30, 300, 300, 5000]):
        assert doubt(problem, sample(problem, shots, seed).syndromes) is None


@pytest.mark.parametrize(("gates", "readout"), [(0.0003, 0.0003), (0.009, 0.009), (0.002, 0.015)])
def test_a_device_may_differ_from_its_model(gates, readout):
    shots = events_of(memory(5, gates, readout), 10_000)
    shots[:, 17] |= np.random.default_rng(1).random(10_000) < 0.3  # a bad qubit
    assert doubt(Problem.from_stim_circuit(memory(5, 0.003, 0.003)), shots) is None


def test_appended_observables_show_even_in_few_quiet_shots():
    problem = Problem.from_stim_circuit(memory())
    for seed in range(20):
        stored = pack(events_of(memory(), 768, seed, append_observables=True))
        assert "of 4 bytes, not 3" in doubt(problem, read_as_b8(stored, 24))


def test_raw_measurements_are_too_dense():
    circuit = memory(5, 0.01, 0.01)
    results = circuit.compile_sampler(seed=1).sample(500)[:, :120].astype(np.uint8)
    assert "bits are set" in implausibility(Problem.from_stim_circuit(circuit), results)


def test_bits_in_the_wrong_places_lose_their_links():
    problem, events = Problem.from_stim_circuit(memory(5)), events_of(memory(5), 1024)
    as_ptb64 = np.packbits(events.reshape(-1, 64, 120).transpose(0, 2, 1), 2, bitorder="little")
    shuffled = events[:, np.random.default_rng(1).permutation(120)]
    for wrong in (read_as_b8(as_ptb64, 120), shuffled):
        assert "fire together" in implausibility(problem, wrong)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Problem.from_stim_circuit(memory(5, 0.003, 0.003)),
        lambda: Problem.from_stim_circuit(memory(5, 0.003, 0.003), basis=True),
        lambda: problem_named("planar:5", 0.05),
        lambda: problem_named("bb:72", 0.03),
    ],
)
def test_the_right_bit_order_fits_better_and_the_wrong_one_never_does(make):
    problem = make()
    for seed, shots in enumerate([0, 1, 5, *[20, 30, 100] * 5, 1000]):
        right = sample(problem, shots, seed).syndromes
        assert not fits_better(problem, in_other_bit_order(right), right)
    assert fits_better(problem, right, in_other_bit_order(right))
