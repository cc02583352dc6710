"""A streaming core with links equals the model, and `verify` notices when it does not."""

from dataclasses import replace

import pytest
from marks import slow_but

from ewabp.golden import AEWA, BP, EWAInit, EWARelay, FixedDecoder, Momentum, Precision, Problem
from ewabp.hw import Design, generate
from ewabp.hw.streaming import answers, links
from ewabp.hw.streaming.parts import Parts
from ewabp.sim import MismatchError, verify
from memories import side_by_side
from support import bell_memory, lint, memory_circuit

LEGS = EWARelay(
    max_iter=30, first_iter=4, leg_iter=3, solutions=3, trust_iter=1, restart_every=3, focus=2
)
FINISHING = {"finish": "clusters", "check_rule": "min-sum", "max_sweeps": 14}
BRIEF_LEGS = EWARelay(first_iter=2, leg_iter=1, solutions=2, trust_iter=0, max_iter=4, **FINISHING)
TABLE = (0.001, 0.03, 0.2, 0.5)
IN_A_LAB = dict.fromkeys(("measurements", "runtime_priors", "doubt"), True)


def memory(distance=3, p=0.015):
    return Problem.from_stim_circuit(memory_circuit(6, distance, p), correlated=True)


def two_parts(distance=3, p=0.015):
    return Problem.from_stim_circuit(bell_memory(6, distance, p), correlated=True)


def two_memories():
    model = side_by_side(memory_circuit(6, 3, 0.01), memory_circuit(6, 2, 0.03))
    return Problem.from_detector_error_model(model, correlated=True)


# The problem, the algorithm, the decoder's keywords, and the design's.
CORES = {
    "small": (lambda: two_parts(2, 0.03), BRIEF_LEGS, {}, {"doubt": True}),
    "finisher": (memory, EWAInit(max_iter=3, **FINISHING), {"window": 10, "commit": 6}, {}),
    "legs": (memory, LEGS, {"min_link": 0.05, "link_levels": 2}, {"stream_width": 8}),
    "two parts with legs": (two_parts, replace(LEGS, open_top=1), {"window": 8}, {"doubt": True}),
    "two parts, one solution": (two_parts, replace(LEGS, solutions=1), {"commit": 1}, {}),
    "two parts with the finisher": (two_parts, BP(max_iter=2, **FINISHING), {}, {"pipeline": 3}),
    "two parts and informers": (two_memories, BRIEF_LEGS, {}, {"doubt": True}),
    "momentum and tanh": (memory, Momentum(max_iter=9, gamma=0.25), {}, {"pipeline": 1}),
    "ladder": (lambda: two_parts(2, 0.03), AEWA(max_iter=2, check_rule="min-sum"), {}, {}),
    "in a lab": (
        lambda: memory(2, 0.03),
        BRIEF_LEGS,
        {"soft_table": TABLE},
        IN_A_LAB,
    ),
    "soft readout alone": (memory, replace(LEGS, guess="none"), {"soft_table": TABLE[1::2]}, {}),
}


def generated(name, folder):
    problem, algorithm, settings, options = CORES[name]
    decoder = FixedDecoder(problem(), algorithm, Precision(bits=5), **{"window": 4} | settings)
    generate(design := Design(decoder, queue=16, **options), folder)
    assert decoder.round_constants.links
    return design


@pytest.mark.parametrize("name", slow_but(CORES, "small"))
def test_the_core_equals_the_model(name, tmp_path):
    parts = Parts.of(generated(name, tmp_path).decoder.round_constants)
    assert len(parts.observed) == 2 or "two parts" not in name
    assert len(set(verify(tmp_path, 100, fast=True).iterations)) > 5
    assert lint(tmp_path) == ""


def test_informers_have_no_finisher(tmp_path):
    tested, informers = Parts.of(generated("finisher", tmp_path).decoder.round_constants)[1:]
    verilog = (tmp_path / "decoder.v").read_text()
    assert verilog.count("_edge edge_") == len(tested.patterns) and informers.patterns


@pytest.mark.slow
@pytest.mark.parametrize("round_", range(3), ids=["before", "same", "next"])
def test_verify_fails_without_the_links_from_one_round(round_, tmp_path, monkeypatch):
    gathered = links._gathered

    def without(m, tags, name, by_round):
        return gathered(m, tags, name, [[] if n == round_ else e for n, e in enumerate(by_round)])

    monkeypatch.setattr(links, "_gathered", without)
    generated("finisher", tmp_path)
    with pytest.raises(MismatchError):
        verify(tmp_path, 100, fast=True)


@pytest.mark.slow
def test_verify_fails_if_the_finisher_reaches_the_informers(tmp_path, monkeypatch):
    carry = answers.Answers.carry

    def also_in_the_finisher(self, carried):
        self._by_bp = 1
        return carry(self, carried)

    monkeypatch.setattr(answers.Answers, "carry", also_in_the_finisher)
    generated("finisher", tmp_path)
    with pytest.raises(MismatchError):
        verify(tmp_path, 100, fast=True)
