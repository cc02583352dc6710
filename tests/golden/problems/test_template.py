"""Finding rounds, and one round's template."""

from dataclasses import replace

import numpy as np
import pytest

from ewabp.golden import InputError, Problem
from ewabp.golden.problems.layering import detector_table
from ewabp.golden.problems.template import Template, template_of
from support import memory_circuit, memory_problem, problem_named


@pytest.mark.parametrize("basis", [True, False])
def test_rounds_and_places_follow_the_coordinates(basis):
    coordinates = memory_circuit(6).get_detector_coordinates()
    table = detector_table(memory_problem(6, basis=basis))
    assert table.shape == (7, 4 if basis else 8)
    for (round_, place), detector in np.ndenumerate(table):
        if detector >= 0:
            assert coordinates[detector] == [*coordinates[table[3, place]][:2], round_]
    assert (table >= 0).sum() == (28 if basis else 48)


@pytest.mark.parametrize("basis", [True, False])
def test_the_faults_alone_give_the_same_table(basis):
    problem = memory_problem(7, distance=5, basis=basis)
    assert (detector_table(replace(problem, coordinates=())) == detector_table(problem)).all()


def test_a_flattened_circuit_and_an_error_model_give_the_same_table():
    circuit, expected = memory_circuit(6), detector_table(memory_problem(6))
    flat = Problem.from_stim_circuit(circuit.flattened(), basis=True)
    model = Problem.from_detector_error_model(circuit.detector_error_model(), basis=True)
    assert (detector_table(flat) == expected).all()
    assert (detector_table(model) == expected).all()


@pytest.mark.parametrize("basis", [True, False])
@pytest.mark.parametrize("rounds", [3, 4, 6, 11])
def test_a_template_predicts_circuits_of_other_lengths(basis, rounds):
    template = template_of(memory_problem(6, basis=basis))
    other = template_of(memory_problem(rounds, basis=basis))
    assert template.length_of(other.num_inputs) == rounds + 1
    assert template.patterns == other.patterns
    assert (template.detectors_of(rounds + 1) == other.detectors).all()
    kinds = [template.kind_of(round_, rounds + 1) for round_ in range(rounds + 1)]
    np.testing.assert_allclose(template.priors[kinds], other.priors[other.kinds], rtol=1e-6)


def test_the_top_merges_faults_that_become_equal():
    text = "error(0.1) D0\nerror(0.2) D0 D1 L0\nerror(0.3) D1\n"
    template = Template.from_table(Problem.from_detector_error_model(text), np.array([[0], [1]]))
    assert template.top_priors(template.kinds[0])[0] == pytest.approx(0.1 * 0.8 + 0.2 * 0.9)
    assert np.isnan(template.top_priors(template.kinds[0])).sum() == len(template.patterns) - 1


def chain(extra, coordinates):
    lines = [f"error(0.1) D{d} D{d + 2}\nerror(0.1) D{d} D{d ^ 1}" for d in range(10)]
    lines += [f"detector({d % 2}, {d // 2}) D{d}" for d in range(12) if coordinates]
    return Problem.from_detector_error_model("\n".join([*lines, extra]))


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (lambda: problem_named("steane"), "a code has none"),
        (lambda: chain("error(0.1) D2 D8", True), "both D2 and D8, so it spans 4 rounds"),
        (lambda: chain("error(0.1) D0 D11", False), "no time coordinate.*both D0 and D11"),
        (lambda: Problem.from_check_matrix(np.eye(6), 0.1), "share no fault"),
        (lambda: Problem.from_check_matrix([[1]], 0.1), "finds no rounds"),
    ],
)
def test_a_refusal_says_why(problem, reason):
    with pytest.raises(InputError, match=reason):
        detector_table(problem())


def test_a_problem_keeps_its_coordinates_without_its_stim_text():
    problem = replace(chain("error(0.1) D2 D8", True), stim_source=None)
    assert problem.coordinates[7] == (1, 3)
    with pytest.raises(InputError, match="spans 4 rounds by their coordinates"):
        detector_table(problem)
    with pytest.raises(InputError, match="give 12 points"):
        replace(problem, coordinates=problem.coordinates[1:])
