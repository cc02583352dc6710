"""A short circuit's decoder is right on experiments of other lengths, or refuses them."""

import numpy as np
import pytest
from hypothesis import event, example, given, settings
from hypothesis import strategies as st

from ewabp.golden import EWARelay, FixedDecoder, InputError, Problem, sample
from ewabp.golden.decoders.longer import decoder_of_length, problem_of_length
from ewabp.golden.decoders.settings import Settings
from ewabp.golden.problems.pieces import pieces_of
from ewabp.golden.rounds.matching import effects_of
from memories import (
    COORDINATES,
    DECLARATIONS,
    hex_grid_memory,
    honeycomb_memory,
    no_reset_memory,
    plain_memory,
    side_by_side,
    with_idle_qubit,
)
from support import bell_memory, memory_circuit

MODES = [{"basis": True}, {}, {"correlated": True}]


def windowed(problem):
    return FixedDecoder(problem, EWARelay(max_iter=30), window=6, threads=1)


def assert_streams_as_its_own_decoder(short, long):
    """Raises InputError if the stream refuses."""
    decoder, syndromes = windowed(short), sample(long, 3, 1).syndromes
    stream, found = decoder.stream(), []
    for syndrome in syndromes:
        *rounds, last = stream.split(syndrome)
        commits = [*filter(None, map(stream.push, rounds)), stream.finish(last)]
        found.append((commits[-1].observables.tolist(), sum(c.iterations for c in commits)))
    own = Settings.of(decoder).decoder(long, threads=1)
    expected = own.decode_batch(syndromes)
    assert found == list(zip(expected.observables.tolist(), expected.iterations, strict=True))
    assert stream.detectors(len(rounds) + 1).tolist() == own.windows.layout.detectors.tolist()


@pytest.mark.slow
@settings(max_examples=40)
@example(2, "skip X", "moving", "by basis", 6, 3, 12, False, {"basis": True})
@example(3, "noise", "counting down", "by basis", 6, 2, 12, True, {"basis": True})
@given(
    st.integers(1, 4),
    st.sampled_from(["noise", "skip X", "skip Z"]),
    st.sampled_from(list(COORDINATES)),
    st.sampled_from(list(DECLARATIONS)),
    st.sampled_from([7, 6, 4, 3]),
    st.integers(1, 4),
    st.sampled_from([12, 12, 12, 1, 2, 3]),
    st.booleans(),
    st.sampled_from(MODES),
)
def test_a_stream_equals_the_long_circuits_decoder_or_refuses(
    period, change, coordinates, declared, periods, spare, more, as_model, mode
):
    def problem(rounds):
        circuit = plain_memory(rounds, period, change, coordinates, declared)
        if as_model:
            return Problem.from_detector_error_model(circuit.detector_error_model(), **mode)
        return Problem.from_stim_circuit(circuit, **mode)

    rounds = periods * period + spare
    try:
        assert_streams_as_its_own_decoder(problem(rounds), problem(rounds + more))
    except InputError:
        event("refused")
        has_no_rule = declared in ("shuffled", "scattered")
        hides_time = as_model and declared in ("by basis", "by check")
        assert has_no_rule or hides_time or more != 12 or periods < 6


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("declared", ["by basis", "by check", "alternating"])
def test_detectors_need_not_be_declared_round_by_round(declared, mode):
    circuits = (plain_memory(rounds, declared=declared) for rounds in (10, 20))
    assert_streams_as_its_own_decoder(*(Problem.from_stim_circuit(c, **mode) for c in circuits))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("coordinates", ["usual", "none"])
def test_patches_may_be_listed_one_after_the_other(coordinates, mode):
    def problem(rounds):
        patches = (
            plain_memory(rounds, coordinates=coordinates),
            plain_memory(rounds, p=0.02, coordinates=coordinates),
        )
        return Problem.from_detector_error_model(side_by_side(*patches), **mode)

    assert_streams_as_its_own_decoder(problem(8), problem(13))


def test_patches_of_two_sizes_grow_at_their_own_pace():
    def problem(rounds):
        model = side_by_side(memory_circuit(rounds), memory_circuit(rounds, distance=5))
        return Problem.from_detector_error_model(model, basis=True)

    assert_streams_as_its_own_decoder(problem(7), problem(10))


def test_an_unread_check_that_is_skipped_now_and_then_gives_the_numbers_a_period():
    short, right, wrong = (
        Problem.from_stim_circuit(plain_memory(rounds, 5, "skip X"), basis=True)
        for rounds in (18, 33, 34)
    )
    assert_streams_as_its_own_decoder(short, right)
    with pytest.raises(InputError, match="multiple of 39"):
        assert_streams_as_its_own_decoder(short, wrong)


def test_a_long_period_does_not_pass_for_steady_rounds():
    # The last rounds are alike, but every ninth has more noise.
    stream = windowed(Problem.from_stim_circuit(plain_memory(16, 9), basis=True)).stream()
    with pytest.raises(InputError, match="do not repeat"):
        stream.detectors(30)


def test_noise_that_builds_up_allows_only_the_circuits_length():
    problem = Problem.from_stim_circuit(with_idle_qubit(memory_circuit(8)), basis=True)
    stream = windowed(problem).stream()
    *rounds, last = stream.split(np.zeros(problem.num_inputs))
    with pytest.raises(InputError, match="noise builds up"):
        stream.split(np.zeros(problem.num_inputs + 8))
    list(map(stream.push, rounds))
    with pytest.raises(InputError, match="noise builds up, so round 9 is its last"):
        stream.push(last)
    assert stream.finish(last).rounds == stream.fewest_rounds == 9


def faults(problem):
    matrix = np.vstack([problem.checks.toarray(), problem.observables.toarray()])
    return dict(zip(map(bytes, matrix.T), problem.priors[:, 0], strict=True))


def links(problem):
    pieces, found = pieces_of(problem)
    effects = effects_of(pieces)
    return {(effects[one], effects[other]): c for one, other, c in zip(*found, strict=True)}


@pytest.mark.parametrize(
    ("memory", "mode", "short", "long"),
    [
        (memory_circuit, {"basis": True}, 6, 11),
        (memory_circuit, {"correlated": True}, 8, 5),
        (memory_circuit, {"correlated": True}, 6, 11),
        (hex_grid_memory, {}, 12, 16),
        (honeycomb_memory, {}, 12, 16),
        (honeycomb_memory, {"correlated": True}, 12, 16),
        (bell_memory, {"basis": True}, 6, 9),
        (bell_memory, {"correlated": True}, 6, 9),
    ],
)
def test_a_lengthened_problem_is_that_of_the_long_circuit(memory, mode, short, long):
    def read(rounds):
        return Problem.from_stim_circuit(memory(rounds), **mode).with_rounds(rounds)

    found, expected = problem_of_length(read(short), long), read(long)
    assert (found.rounds, found.num_inputs) == (long, expected.num_inputs)
    assert found.inputs.tolist() == expected.inputs.tolist()
    assert faults(found) == pytest.approx(faults(expected))
    assert faults(found.whole) == pytest.approx(faults(expected.whole))
    assert found.is_linked == expected.is_linked
    if found.is_linked:
        assert links(found) == pytest.approx(links(expected))


def test_time_steps_that_measure_every_check_count_as_rounds():
    short = Problem.from_stim_circuit(no_reset_memory(12))
    assert short.rounds is None
    expected = Problem.from_stim_circuit(no_reset_memory(20))
    assert faults(problem_of_length(short, 20)) == pytest.approx(faults(expected))


@pytest.mark.parametrize("to_sample", [False, True])
@pytest.mark.parametrize("mode", ["basis", "correlated"])
def test_a_lengthened_decoder_gives_corrections_of_its_problem(mode, to_sample):
    short = FixedDecoder(Problem.from_stim_circuit(memory_circuit(6), **{mode: True}), window=4)
    decoder = decoder_of_length(short, 15, to_sample=to_sample)
    syndromes = memory_circuit(15).compile_detector_sampler(seed=0).sample(50)
    result = decoder.decode_batch(syndromes)
    assert result.converged.all() and result.correction.any()
    assert (decoder.problem.syndromes_of(result.correction) == syndromes)[
        :, decoder.problem.inputs
    ].all()


@pytest.mark.parametrize(
    ("circuit", "rounds", "length", "reason"),
    [
        (lambda: hex_grid_memory(12), 12, 15, "grows by 2 at a time; give 14 or 16"),
        (lambda: honeycomb_memory(12), None, 16, "say so with --rounds"),
        (lambda: memory_circuit(6), None, 2, "give at least 3"),
        (lambda: memory_circuit(3), None, 9, "do not repeat"),
        (lambda: plain_memory(8, declared="shuffled"), None, 9, "no order that repeats"),
    ],
)
def test_a_refused_length_says_why(circuit, rounds, length, reason):
    with pytest.raises(InputError, match=reason):
        problem_of_length(Problem.from_stim_circuit(circuit(), rounds=rounds), length)


def test_a_fault_without_detectors_is_not_left_out_of_longer_shots():
    circuit = memory_circuit(6)
    circuit.append_from_stim_program_text("M(0.1) 100\nOBSERVABLE_INCLUDE(0) rec[-1]")
    with pytest.raises(InputError, match="an observable but no detector"):
        problem_of_length(Problem.from_stim_circuit(circuit, basis=True), 9)
