"""Faults split into pieces that add up to them, and pieces of one fault are linked."""

import json
import logging
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from ewabp.golden import FixedDecoder, InputError, Limits, Problem, sample
from ewabp.golden.base.notes import LOGGER
from ewabp.golden.problems.measurements import with_readout_error
from ewabp.golden.problems.pieces import pieces_of, split_of
from ewabp.golden.problems.sources import load_problem
from ewabp.golden.rounds.matching import effects_of
from memories import honeycomb_memory
from support import bell_memory, memory_circuit, wrong_shots

from_circuit, from_model = Problem.from_stim_circuit, Problem.from_detector_error_model
XYZ = "color_code:memory_xyz"


def priors_of(problem):
    return dict(zip(map(str, effects_of(problem)), problem.priors[:, 0], strict=True))


def links_of(problem):
    pieces, links = pieces_of(problem)
    names = list(priors_of(pieces))
    return {(names[source], names[target]): c for source, target, c in zip(*links, strict=True)}


def heaviest(problem):
    return np.diff(pieces_of(problem).problem.checks.tocsc().indptr).max()


def assert_adds_up(problem):
    """By the public matrices, so that it does not rely on the check that a problem makes."""
    pieces, whole = pieces_of(problem).problem, problem.whole
    members, each = split_of(problem).members.toarray(), np.eye(whole.num_variables, dtype=int)
    assert np.array_equal(pieces.syndromes_of(members), whole.syndromes_of(each))
    assert np.array_equal(pieces.observables_of(members), whole.observables_of(each))
    is_blind = pieces.checks.count_nonzero(axis=0) == 0
    assert not members[whole.checks.count_nonzero(axis=0) > 0][:, is_blind].any()
    assert sorted(pieces.inputs) == list(range(problem.num_inputs))
    assert pieces.inputs[: problem.num_checks].tolist() == problem.inputs.tolist()
    assert list(priors_of(pieces).items())[: problem.num_variables] == [*priors_of(problem).items()]
    assert not pieces.observables[:, problem.num_variables :].nnz


def test_base_priors_and_chances():
    model = "error(0.01) D0 L0\nerror(0.02) D1 D2\nerror(0.04) D0 L0 ^ D1 D2\nerror(0.1) D0"
    problem = from_model(model, correlated=True)
    assert problem.is_linked and not problem.whole.is_linked
    assert list(priors_of(problem)) == ["D0 L0", "D0"]
    linked = 0.35 * 0.04
    expected = {"D0 L0": 0.01 + 0.98 * linked, "D0": 0.1, "D1 D2": 0.02 + 0.96 * linked}
    assert priors_of(pieces_of(problem).problem) == pytest.approx(expected)
    assert links_of(problem) == pytest.approx(
        {("D0 L0", "D1 D2"): 4 / 5, ("D1 D2", "D0 L0"): 4 / 6}
    )


def with_mixed_observable():
    return stim.Circuit(str(bell_memory(2, 5)).replace("INCLUDE(1)", "INCLUDE(0)"))


CIRCUITS = {
    "memory": lambda: memory_circuit(4),
    "both observables": lambda: bell_memory(3),
    "mixed observable": with_mixed_observable,
    "honeycomb": lambda: honeycomb_memory(4, 12, 6),
}


@pytest.mark.parametrize("name", CIRCUITS)
def test_a_circuit_and_its_models_split_into_graphs(name):
    circuit = CIRCUITS[name]()
    problem = from_circuit(circuit, correlated=True)
    models = (circuit.detector_error_model(decompose_errors=parts) for parts in (False, True))
    for each in (problem, *(from_model(model, correlated="auto") for model in models)):
        assert_adds_up(each)
        assert heaviest(each) == 2
        assert pieces_of(each).problem.num_edges < each.whole.num_edges / 3
    assert set(links_of(problem)) == {ends[::-1] for ends in links_of(problem)}


@pytest.mark.filterwarnings("ignore:the circuit of steane")
@pytest.mark.parametrize("code", ["rotated:3", "steane"])
def test_a_memory_has_the_variables_of_its_basis_and_a_colour_code_its_hyperedges(code):
    linked, basis = (
        load_problem(code, p=0.002, noise="circuit", **{flag: True})
        for flag in ("correlated", "basis")
    )
    assert effects_of(linked) == effects_of(basis)
    assert heaviest(linked) == {"rotated:3": 2, "steane": 3}[code]
    model = stim.Circuit(linked.stim_source.text).detector_error_model()
    assert links_of(from_model(model, correlated=True)) == pytest.approx(links_of(linked))


def test_sums_split_a_hypergraph_whose_bases_do_not_part():
    circuit = memory_circuit(4, 5, code=XYZ)
    problem = from_circuit(circuit, correlated=True)
    assert_adds_up(problem)
    assert heaviest(problem) > 2 and problem.num_edges < problem.whole.num_edges / 3


@pytest.mark.parametrize(("rounds", "distance"), [(4, 3), (2, 5), (4, 5)])
def test_auto_keeps_the_whole_graph_where_pieces_would_shorten_the_distance(rounds, distance):
    assert not from_circuit(memory_circuit(rounds, distance, code=XYZ), correlated="auto").is_linked


def test_a_models_basis_goes_on_past_detectors_beside_a_boundary():
    # A chain D0 to D3, whose middle has boundaries too. D4 to D9 are the other basis.
    chain = ["D0 L0", "D0 D1", "D1", "D1 D2", "D2", "D2 D3", "D3"]
    other = [f"D{detector} D{detector + 1}" for detector in range(4, 9)]
    faults = [*chain, *other, *map(" ".join, product(chain[1::2], other))]
    model = "\n".join(f"error(0.01) {fault}" for fault in faults)
    assert list(priors_of(from_model(model, correlated=True))) == chain


def test_a_model_without_z_errors_has_its_circuits_basis():
    noise = "PAULI_CHANNEL_1(0.003, 0.003, 0)"
    circuit = stim.Circuit(str(memory_circuit(3)).replace("DEPOLARIZE2(0.005)", noise))
    model = circuit.detector_error_model(approximate_disjoint_errors=True)
    found, expected = from_model(model, basis=True), from_circuit(circuit, basis=True)
    assert noise in str(circuit) and found.inputs.tolist() == expected.inputs.tolist()


PART = st.lists(st.sampled_from([*(f"D{d}" for d in range(7)), "L0", "L1"]), min_size=1, max_size=3)


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(PART, min_size=1, max_size=6), st.data())
def test_any_model_is_taken_and_its_pieces_add_up(parts, data):
    sums = st.lists(st.sampled_from(parts), min_size=1, max_size=3)
    joint = data.draw(st.sampled_from([" ", " ^ "]))
    faults = [joint.join(map(" ".join, each)) for each in data.draw(st.lists(sums, max_size=25))]
    model = "\n".join(f"error(0.01) {fault}" for fault in ["D0 L0", *faults])
    try:
        whole = from_model(model)
    except InputError:
        return
    assert from_model(model, correlated="auto").whole.fingerprint == whole.fingerprint
    if (problem := from_model(model, correlated=True)).is_linked:
        assert_adds_up(problem)


def test_auto_is_quiet_and_otherwise_changes_nothing(caplog):
    caplog.set_level(logging.INFO, LOGGER)
    memory, repetition = memory_circuit(3), memory_circuit(3, code="repetition_code:memory")
    found = from_circuit(memory, correlated="auto")
    assert found.fingerprint == from_circuit(memory, correlated=True).fingerprint
    assert found.whole.fingerprint == from_circuit(memory).fingerprint != found.fingerprint
    cases = [(repetition, {}), (memory[:-1], {}), (memory, {"basis": True})]
    for circuit, flags in cases:
        same = from_circuit(circuit, correlated="auto", **flags), from_circuit(circuit, **flags)
        assert same[0].fingerprint == same[1].fingerprint
    assert not load_problem("rotated:5", p=0.01, correlated="auto").is_linked
    for code, is_css in (("rotated:5", True), ("five-qubit", False)):
        noisy = load_problem(code, p=0.01, noise="phenomenological", correlated="auto")
        model = noisy.stim_source.parsed().detector_error_model()
        assert noisy.is_linked == from_model(model, correlated="auto").is_linked == is_css
    assert not caplog.text

    assert not from_circuit(repetition, correlated=True).is_linked
    assert "nothing to link" in caplog.text
    with pytest.raises(InputError, match="there is no observable"):
        from_circuit(memory[:-1], correlated=True)


def test_a_saved_problem_keeps_its_pieces():
    problem = from_circuit(honeycomb_memory(2), correlated=True)
    saved = json.loads(json.dumps(problem.to_dict()))
    copy = Problem.from_dict(saved)
    assert links_of(copy) == links_of(problem) and copy.to_dict() == saved
    saved["correlation"]["faults"][0] = saved["correlation"]["faults"][1]
    with pytest.raises(InputError, match="do not fit"):
        Problem.from_dict(saved)
    with pytest.raises(InputError, match="follow from its circuit"):
        replace(problem, priors=problem.priors / 2)


def test_the_fingerprint_covers_the_informers_pieces():
    saved = from_model("error(0.1) D0 L0 ^ D1 D2\nerror(0.1) D0", correlated=True).to_dict()
    other = {"pieces": [[0, 3], [0], [1], [2]], "faults": [[0, 2, 3], [1]]}
    changed = saved | {"correlation": saved["correlation"] | other}
    assert Problem.from_dict(saved).fingerprint != Problem.from_dict(changed).fingerprint


@pytest.mark.parametrize("as_model", [False, True])
def test_basis_decodes_observables_of_both_bases_apart(as_model):
    circuit = bell_memory(5)
    model = circuit.detector_error_model(decompose_errors=True)
    problem = from_model(model, basis=True) if as_model else from_circuit(circuit, basis=True)
    assert problem.correlation is None
    assert connected_components(problem.checks.astype(int) @ problem.checks.T)[0] == 2
    expected = {}
    for observable in range(2):
        alone = stim.Circuit(str(circuit).replace(f"OBSERVABLE_INCLUDE({observable})", "#"))
        expected |= priors_of(from_circuit(alone, basis=True))
    assert priors_of(problem) == pytest.approx(expected)
    assert wrong_shots(FixedDecoder(problem, window=4), sample(problem, 500, 1)).mean() < 0.1


def test_bases_stay_apart_in_a_loop_that_is_too_long_to_unroll():
    circuit = bell_memory(60)
    tight = Limits(matrix_size=circuit.detector_error_model().num_errors - 1)
    found, expected = (from_circuit(circuit, basis=True, limits=each) for each in (tight, None))
    assert priors_of(found) == pytest.approx(priors_of(expected))


@pytest.mark.parametrize("reading", [{"basis": True}, {"correlated": True}, {}])
def test_a_readout_error_keeps_the_form_of_a_problem(reading):
    problem = from_circuit(bell_memory(3), **reading)
    noisy = with_readout_error(problem, 0.02)
    assert noisy.is_linked == problem.is_linked
    before, after = priors_of(problem), priors_of(noisy)
    assert before.keys() <= after.keys() and len(after) < 1.1 * len(before)
    assert max(after[effect] - before[effect] for effect in before) > 0.015
