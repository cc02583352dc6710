"""Merges and transversal CNOTs do what they say, at full distance, in rounds that repeat."""

from collections import defaultdict
from itertools import product

import pytest
import stim

from ewabp.golden import Code, MemoryExperiment
from ewabp.golden.problems.memories.computation import Computation

NOISES = ("phenomenological", "circuit", "si1000")
KINDS = list(product(("zz", "cnot"), "zx", NOISES))
every_kind = pytest.mark.parametrize(("operation", "memory", "noise"), KINDS)


def computation(operation, memory="z", noise="circuit", *, size=3, repeat=2, p=0.001, **options):
    patch = MemoryExperiment(Code.load(f"rotated:{size}"), p, noise=noise, memory=memory, **options)
    return Computation(patch, operation, repeat)


def faults_of(circuit):
    """Each fault's probability, detectors as (time, row, column), and observables."""
    places = circuit.get_detector_coordinates()
    for error in circuit.detector_error_model().flattened():
        if error.type == "error":
            targets = error.targets_copy()
            seen = [places[t.val] for t in targets if t.is_relative_detector_id()]
            flipped = {t.val for t in targets if t.is_logical_observable_id()}
            yield error.args_copy()[0], sorted((t, r, c) for r, c, t in seen), flipped


def fewest_faults(circuit, most_detectors):
    return len(
        circuit.search_for_undetectable_logical_errors(
            dont_explore_detection_event_sets_with_size_above=most_detectors,
            dont_explore_edges_with_degree_above=most_detectors,
            dont_explore_edges_increasing_symptom_degree=False,
            canonicalize_circuit_errors=True,
        )
    )


@every_kind
@pytest.mark.parametrize(("size", "rounds"), [(2, 2), (3, 3), (4, 2)])
def test_detectors_are_deterministic_placed_and_close_in_time(
    operation, memory, noise, size, rounds
):
    made = computation(operation, memory, noise, size=size, rounds=rounds)
    circuit = made.circuit()
    assert max(seen[-1][0] - seen[0][0] for _, seen, _ in faults_of(circuit)) == 1
    places = list(map(tuple, circuit.get_detector_coordinates().values()))
    assert len(set(places)) == len(places)
    assert {time for *_, time in places} == set(range(made.num_rounds + 1))
    seam_checks = size + 1 if operation == "zz" else 0
    assert len({place[:2] for place in places}) == 2 * (size**2 - 1) + seam_checks
    assert circuit.num_observables == {("zz", "z"): 4, ("zz", "x"): 1}.get((operation, memory), 2)


@every_kind
def test_the_distance_is_that_of_a_patch(operation, memory, noise):
    small, large = (
        computation(operation, memory, noise),
        computation(operation, memory, noise, size=5, repeat=1),
    )
    assert fewest_faults(small.circuit(), 4) == small.distance_bound() == 3
    assert len(large.circuit().shortest_graphlike_error()) == large.distance_bound() == 5
    assert small.lost_distance() is large.lost_distance() is None


def test_a_short_merge_loses_distance():
    short = computation("zz", rounds=2)
    assert fewest_faults(short.circuit(), 4) == short.distance_bound() == 2
    assert "give --rounds 3" in short.lost_distance()
    for unharmed in (
        computation("zz", "x", rounds=2),
        computation("zz", noise="phenomenological", rounds=2, p_measure=0),
        computation("cnot", rounds=1),
    ):
        assert fewest_faults(unharmed.circuit(), 4) == unharmed.distance_bound() == 3
        assert unharmed.lost_distance() is None


@pytest.mark.parametrize("noise", NOISES)
def test_a_result_is_flipped_only_up_to_its_merge_and_until_then_as_zz(noise):
    latest = defaultdict(int)
    for _, seen, flipped in faults_of(computation("zz", noise=noise, repeat=3).circuit()):
        if seen[0][0] < 15:
            assert (4 in flipped) == (len(flipped & {0, 1}) == 1)
        for observable in flipped:
            latest[observable] = max(latest[observable], seen[0][0])
    # A merge starts in round 3, 9 or 15, and its own checks are first compared a round later.
    assert [latest[observable] for observable in (2, 3, 4)] == [4, 10, 16]


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize(
    ("operation", "memory", "repeat", "patch", "flips"),
    [
        ("zz", "z", 2, 0, [1, 0, 1, 1]),
        ("zz", "z", 2, 1, [0, 1, 1, 1]),
        ("zz", "x", 2, 1, [1]),
        ("cnot", "z", 1, 0, [1, 1]),
        ("cnot", "z", 1, 1, [0, 1]),
        ("cnot", "z", 2, 0, [1, 0]),
        ("cnot", "x", 1, 0, [1, 0]),
        ("cnot", "x", 1, 1, [1, 1]),
    ],
)
def test_a_logical_flip_goes_where_the_operation_takes_it(
    noise, operation, memory, repeat, patch, flips
):
    line = [9 * patch + qubit for qubit in ((0, 3, 6) if memory == "z" else (0, 1, 2))]
    pauli = "X" if memory == "z" or noise == "si1000" else "Z"  # si1000 keeps X qubits turned
    flip = f"{pauli}_ERROR(1) {' '.join(map(str, line))}\nSHIFT_COORDS"
    text = computation(operation, memory, noise, repeat=repeat, p=0).text()
    sampler = stim.Circuit(text.replace("SHIFT_COORDS", flip, 1)).compile_detector_sampler(seed=1)
    events, observed = sampler.sample(1, separate_observables=True)
    assert not events.any()
    assert observed[0].tolist() == flips


@every_kind
def test_more_operations_bring_no_new_rounds(operation, memory, noise):
    def kinds(repeat):
        rounds = defaultdict(set)
        for p, seen, _ in faults_of(computation(operation, memory, noise, repeat=repeat).circuit()):
            start = seen[0][0]
            rounds[start].add((round(p, 12), *((t - start, r, c) for t, r, c in seen)))
        return set(map(frozenset, rounds.values()))

    assert kinds(2) == kinds(4)
