"""Defaults come from the graph and the priors, and a setting changes one field of them."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
import stim

from ewabp.cli.options import settings_of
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
from ewabp.golden.decoders.settings import DECLARED, Settings, restored_options
from ewabp.golden.decoders.settings_file import render_settings
from ewabp.golden.spec.graph_class import GraphClass
from ewabp.sim import sweep
from support import ewabp, memory_circuit, memory_problem, problem_named, succeeds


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


def test_a_feature_that_an_older_design_or_row_does_not_name_was_off():
    relay = {"algorithm": "ewa-relay", "bits": 6}
    off = {"finish": "none", "focus": 0, "guess": "none"}
    assert restored_options(relay) == relay | off
    assert restored_options(relay | {"window": 8}) == relay | off | {"window": 8, "open_top": 0}
    assert restored_options(relay | {"focus": 12})["focus"] == 12
    assert restored_options({"algorithm": "mbp"}) == {"algorithm": "mbp"}


def hyperedge_model(checks, p):
    """In each round, every check has a measurement error and a fault that fires three checks."""
    lines = [f"detector({check}, 0) D{check}" for check in range(checks)]
    for check in range(checks):
        lines.append(f"error({p}) D{check} D{(check + 1) % checks} D{(check + 5) % checks}")
    lines[-1] += " L0"
    onward = [f"error({p}) D{check} D{check + checks}" for check in range(checks)]
    body = "\n".join([*lines, *onward, f"shift_detectors(0, 1) {checks}"])
    return stim.DetectorErrorModel("\n".join([f"repeat 9 {{\n{body}\n}}", *lines]))


def rounds_of_hyperedges(checks, p):
    return Problem.from_detector_error_model(hyperedge_model(checks, p))


def test_only_the_unnamed_decoder_of_a_large_quiet_hypergraph_in_windows_has_an_open_top():
    def chosen(problem, **options):
        return Settings.from_options({"window": "auto"} | options).decoder(problem).algorithm

    large = rounds_of_hyperedges(64, 0.005)
    opened, usual = chosen(large), chosen(large, algorithm="ewa-relay")
    assert (opened.open_top, opened.trust_iter) == (2, 24) and opened.max_iter > 1023
    assert (usual.open_top, usual.trust_iter, usual.max_iter) == (0, 4, 1000)
    assert FixedDecoder(large, window="auto").algorithm == opened
    assert chosen(large, open_top=0) == replace(opened, open_top=0)
    assert chosen(large, window="none") == replace(usual, open_top=None)
    assert chosen(large, window=6) == usual
    assert (
        chosen(rounds_of_hyperedges(36, 0.005)) == chosen(rounds_of_hyperedges(64, 0.02)) == usual
    )


BICYCLE = {"noise": "phenomenological", "p": 0.002, "rounds": 9, "basis": True}
MEMORY = {"noise": "circuit", "p": 0.003, "rounds": 5}
WINDOWS = {"window": "auto"}
SLOW = ("links", "open top")
# By case: the code, its noise, the decoder's options, and what the default must then have.
DEFAULTS = {
    "small code": ("steane", {"p": 0.05}, {}, {"guess": "local"}),
    "large code": ("rotated:11", {"p": 0.05}, {}, {"finish": "clusters"}),
    "mostly Y": (
        "rotated:11",
        {"p": 0.05, "bias": "1:9:1"},
        {},
        {"finish": "clusters", "focus": 12},
    ),
    "float": ("rotated:11", {"p": 0.05}, {"bits": "float"}, {"finish": "clusters"}),
    "graphlike": ("rotated:5", MEMORY | {"basis": True}, {}, {"finish": "clusters"}),
    "windows": ("rotated:5", MEMORY | {"basis": True}, WINDOWS, {"finish": "clusters"}),
    "links": ("rotated:5", MEMORY | {"correlated": True}, WINDOWS, {"link_levels": 5}),
    "bicycle": ("bb:72", BICYCLE, {}, {"finish": "none"}),
    "open top": ("bb:144", BICYCLE, WINDOWS, {"open_top": 2}),
    "lanes": ("rotated:5", MEMORY | {"basis": True}, WINDOWS | {"lanes": 2}, {"finish": "none"}),
}


@pytest.mark.parametrize(
    "case", [pytest.param(c, marks=[pytest.mark.slow] * (c in SLOW)) for c in DEFAULTS]
)
def test_naming_the_value_that_the_default_has_changes_no_bit(case, tmp_path):
    code, noise, options, expected = DEFAULTS[case]
    (point,) = sweep(code, **noise, **options)
    problem, usual = point.problem, point.settings.to_options()
    assert expected.items() <= usual.items()
    syndromes = sample(problem, 20, 1).syndromes

    def bits(settings):
        result = settings.decoder(problem, threads=1).decode_batch(syndromes)
        return result.correction.tolist(), result.iterations.tolist()

    answers = bits(point.settings)
    named = {"window": "none", "open_top": 0, "soft_bits": 0} | usual
    for name in sorted(named.keys() & DECLARED.keys()):
        (tmp_path / "s.toml").write_text(render_settings({name: named[name]}, {}))
        others = {key: value for key, value in options.items() if key != name}
        with patch("ewabp.golden.decoders.graph_choice.load_problem", return_value=problem):
            (same,) = sweep(code, **noise, **others, config=tmp_path / "s.toml")
        assert same.settings == point.settings, name
        flags = others | {name: named[name]}
        assert bits(settings_of(flags, for_lanes="lanes" in options)) == answers, name


def test_a_setting_changes_that_one_field_of_the_default():
    problem = memory_problem(5, 5)
    usual = FixedDecoder(problem).algorithm
    for change in ({"max_iter": 9}, {"alpha": 0.875}, {"check_rule": "tanh"}, {"max_sweeps": 7}):
        assert Settings.from_options(change).completed(problem).algorithm == replace(
            usual, **change
        )


def test_a_command_says_when_a_setting_chooses_the_decoder(tmp_path):
    memory_circuit(5, 5).to_file(tmp_path / "m.stim")
    study = "study", tmp_path / "m.stim", "--basis", "--shots", 1, "--workers", 1
    assert "only ewa-relay has --focus" in succeeds(*study, "--focus", 4).err
    assert "ewa-relay" not in "".join(ewabp(*study, "--max-iter", 8)[1:])
