"""A loop with too many faults to unroll gives the graph that unrolling would."""

import numpy as np
import pytest

from ewabp.golden import InputError, Limits, Problem
from support import memory_circuit


def faults(problem):
    matrix = np.vstack([problem.checks.toarray(), problem.observables.toarray()])
    return dict(zip(map(bytes, matrix.T), problem.priors[:, 0], strict=True))


@pytest.mark.parametrize("load", ["circuit", "error model"])
def test_the_graph_is_that_of_the_unrolled_loop(load):
    circuit, tight = memory_circuit(200), Limits(matrix_size=12_000)
    model = circuit.detector_error_model(decompose_errors=True)
    assert model.num_errors > tight.matrix_size
    read, source = Problem.from_stim_circuit, circuit
    if load == "error model":
        read, source = Problem.from_detector_error_model, model
    found, expected = read(source, basis=True, limits=tight), read(source, basis=True)
    assert (found.inputs == expected.inputs).all()
    assert (found.num_inputs, found.rounds) == (expected.num_inputs, expected.rounds)
    assert faults(found) == pytest.approx(faults(expected))
    assert read(source, basis=True, rounds=7, limits=tight).rounds == 7


def test_the_limit_still_holds_for_the_merged_faults():
    with pytest.raises(InputError, match="the number of faults is"):
        Problem.from_stim_circuit(
            memory_circuit(2000), basis=True, limits=Limits(matrix_size=20_000)
        )


def test_a_loop_whose_turns_differ_is_not_stretched():
    # The first fault reaches so far ahead that a short loop has no steady middle.
    text = "repeat 400 {\nerror(0.1) D0 D1 L0\nerror(0.1) D0\nerror(0.2) D1\nshift_detectors 1\n}"
    text = "error(0.3) D15 D16\n" + text
    with pytest.raises(InputError, match="fault mechanisms"):
        Problem.from_detector_error_model(text, basis=True, limits=Limits(matrix_size=1000))
