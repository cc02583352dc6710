"""Defaults come from the graph and the priors, and stored settings keep the ones they meant."""

from dataclasses import replace

import numpy as np
import pytest
import stim

from ewabp.golden import (
    EWAInit,
    EWARelay,
    FixedDecoder,
    InputError,
    Momentum,
    Precision,
    Problem,
    failures,
    sample,
)
from ewabp.golden.decoders.settings import Settings
from ewabp.golden.spec.graph_class import GraphClass
from ewabp.sim import read_study, run_study, sweep
from support import problem_named


def failed(problem, algorithm, bits, shots=2000):
    drawn = sample(problem, shots, seed=3)
    result = FixedDecoder(problem, algorithm, Precision(bits=bits)).decode_batch(drawn.syndromes)
    return failures(problem, drawn, result.observables, result.converged).sum()


def test_each_kind_of_graph_is_recognised():
    def circuit(task, basis, p=0.003):
        made = stim.Circuit.generated(task, distance=5, rounds=4, after_clifford_depolarization=p)
        return Problem.from_stim_circuit(made, basis=basis)

    problems = [
        *map(problem_named, ["planar:7", "planar:9", "bb:72"]),
        circuit("surface_code:rotated_memory_z", True),
        circuit("surface_code:rotated_memory_z", False),
        circuit("surface_code:rotated_memory_z", False, p=0.02),
        circuit("color_code:memory_xyz", False),
    ]
    assert list(map(GraphClass.of, problems)) == list(GraphClass)


@pytest.mark.parametrize(
    ("problem", "algorithm"),
    [
        (("bb:144", 0.07), Momentum()),
        (("toric:6", 0.05), Momentum()),
        (("xzzx:7", 0.05, (1, 1, 4)), EWAInit(spread=0.25)),
    ],
)
def test_a_wider_format_does_no_harm(problem, algorithm):
    counts = np.array([failed(problem_named(*problem), algorithm, bits) for bits in (3, 4, 5, 6)])
    assert (counts[1:] < 1.5 * counts[:-1] + 10).all()


def test_a_larger_budget_on_a_decoders_algorithm_warns_that_the_legs_cap_it():
    problem = problem_named("planar:3")
    larger = replace(FixedDecoder(problem, EWARelay(max_iter=50)).algorithm, max_iter=1000)
    with pytest.warns(UserWarning, match="--legs 14 ends a shot after 84 iterations"):
        FixedDecoder(problem, larger)
    assert FixedDecoder(problem, replace(larger, legs=None)).spec.legs.max_iterations == 1000


def test_the_guess_needs_a_second_solution_to_compete_with():
    assert FixedDecoder(problem_named("steane"), EWARelay(solutions=1)).algorithm.guess == "none"
    with pytest.raises(InputError, match="needs --solutions 2"):
        EWARelay(solutions=1, guess="local")


@pytest.mark.parametrize(
    ("first_line", "flags", "guess"),
    [
        ("", {}, "local"),
        ("defaults = 1", {}, "none"),
        ("format_version = 1", {}, "none"),
        ("format_version = 1", {"defaults": 2}, "local"),
        ("format_version = 2", {}, "local"),
        ("format_version = 2", {"defaults": 1}, "none"),
    ],
)
def test_a_settings_file_takes_the_defaults_of_its_version(first_line, flags, guess, tmp_path):
    (tmp_path / "s.toml").write_text(f"{first_line}\np = 0.01\nbits = 5\n")
    (point,) = sweep("steane", config=tmp_path / "s.toml", **flags)
    assert point.decoder.algorithm.guess == guess


def test_a_study_keeps_the_editions_apart_and_each_row_rebuilds_its_decoder(tmp_path):
    points = sweep("planar:9", p=0.05, defaults="1,2")
    run_study(points, 100, out=tmp_path / "s.csv", workers=1)
    records = read_study(tmp_path / "s.csv")
    assert [record.shots for record in records] == [100, 100]
    assert [Settings.from_options(r.settings) for r in records] == [p.settings for p in points]


def rounds_of_hyperedges(checks, p):
    """In each round, every check has a measurement error and a fault that fires three checks."""
    lines = [f"detector({check}, 0) D{check}" for check in range(checks)]
    for check in range(checks):
        lines.append(f"error({p}) D{check} D{(check + 1) % checks} D{(check + 5) % checks}")
    lines[-1] += " L0"
    onward = [f"error({p}) D{check} D{check + checks}" for check in range(checks)]
    body = "\n".join([*lines, *onward, f"shift_detectors(0, 1) {checks}"])
    text = "\n".join([f"repeat 9 {{\n{body}\n}}", *lines])
    return Problem.from_detector_error_model(stim.DetectorErrorModel(text))


def test_only_the_unnamed_decoder_of_a_large_quiet_hypergraph_in_windows_has_an_open_top():
    def chosen(problem, **options):
        return Settings.from_options({"window": "auto"} | options).decoder(problem).algorithm

    large = rounds_of_hyperedges(64, 0.005)
    opened, usual = chosen(large), chosen(large, defaults=2)
    assert (opened.open_top, opened.trust_iter) == (2, 24) and opened.max_iter > 1023
    assert (usual.open_top, usual.trust_iter, usual.max_iter) == (None, 4, 1000)
    assert FixedDecoder(large, window="auto").algorithm == opened
    for options in ({"algorithm": "ewa-relay"}, {"window": "none"}, {"window": 6}, {"focus": 0}):
        assert chosen(large, **options) == usual
    assert (
        chosen(rounds_of_hyperedges(36, 0.005)) == chosen(rounds_of_hyperedges(64, 0.02)) == usual
    )
