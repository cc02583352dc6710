"""Block cores with links equal the integer model, inside and at their ports."""

import pytest
from marks import slow_but

from ewabp.golden import AEWA, BP, EWAInit, EWARelay, FixedDecoder, Momentum, Precision, Problem
from ewabp.hw import Design, generate
from ewabp.hw.datapath import clusters, links
from ewabp.sim import MismatchError, verify
from memories import both_observables
from support import lint, memory_circuit, with_likely_flips

LEGS = {"first_iter": 3, "leg_iter": 2, "trust_iter": 1, "restart_every": 2, "max_iter": 9}
FINISH = {"finish": "clusters", "max_sweeps": 9}
NO_FINISH = {"finish": "none"}
CIRCUITS = {
    "informers": lambda: memory_circuit(2, 3, 0.015),
    "likely flips": lambda: with_likely_flips(memory_circuit(2, 3, 0.02)),
    "two parts": lambda: both_observables(2, 0.04),
}
CASES = {
    "all": ("two parts", EWARelay(**LEGS | FINISH | {"max_iter": 4}, solutions=2, focus=2), 5, {}),
    "legs": ("informers", EWARelay(**LEGS | NO_FINISH, solutions=3, focus=2, guess="local"), 6, {}),
    "no guess, loaded priors": (
        "two parts",
        EWARelay(**LEGS | NO_FINISH, solutions=3, guess="none"),
        5,
        {"runtime_priors": True, "correction": True},
    ),
    "finisher, loaded priors, pipeline": (
        "informers",
        EWARelay(**LEGS | FINISH | {"max_iter": 4}, solutions=2, guess="local"),
        6,
        {"runtime_priors": True, "pipeline": 1},
    ),
    "bp, finisher, pipeline": (
        "two parts",
        BP(max_iter=3, check_rule="min-sum", **FINISH),
        6,
        {"pipeline": 2, "correction": True},
    ),
    "ewa, tanh": ("likely flips", EWAInit(max_iter=6, check_rule="tanh"), 7, {"correction": True}),
    "momentum": ("informers", Momentum(max_iter=6, gamma=0.25), 4, {"stream_width": 8}),
    "aewa": ("two parts", AEWA(max_iter=4, check_rule="min-sum"), 4, {"pipeline": 1}),
}


def design_of(case):
    circuit, algorithm, bits, options = CASES[case]
    problem = Problem.from_stim_circuit(CIRCUITS[circuit](), correlated=True)
    return Design(FixedDecoder(problem, algorithm, Precision(bits=bits)), **options)


@pytest.mark.parametrize("case", slow_but(CASES, "all"))
def test_the_core_equals_the_model(case, tmp_path):
    generate(design := design_of(case), tmp_path)
    outcome = verify(tmp_path, 300, seed=1)
    assert lint(tmp_path) == ""
    assert design.cycles_per_iteration == 2 + design.pipeline
    assert outcome.traced_iterations > 10
    assert "the sure flag, the suspect flag, the links into each part" in outcome.coverage
    assert max(outcome.iterations) >= design.spec.legs.max_iterations + bool(design.spec.finisher)


@pytest.mark.slow
def test_a_wrong_mean_is_found_in_its_piece(tmp_path, monkeypatch):
    monkeypatch.setattr(clusters, "running_mean", lambda mean, accumulator: accumulator)
    generate(design_of("aewa"), tmp_path)
    with pytest.raises(MismatchError, match=r"iteration 1, piece \d+: its mean is"):
        verify(tmp_path, 100)


@pytest.mark.slow
def test_a_wrong_flag_is_found_in_the_prior_that_it_lowers(tmp_path, monkeypatch):
    flags = links.flags
    monkeypatch.setattr(links, "flags", lambda m, bounds, *rest: flags(m, bounds[::-1], *rest))
    generate(design_of("momentum"), tmp_path)
    with pytest.raises(MismatchError, match=r"piece \d+: the prior that its links give it is \d"):
        verify(tmp_path, 100)
