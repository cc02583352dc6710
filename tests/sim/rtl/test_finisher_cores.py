"""Both cores with the finisher equal the integer model, bit for bit."""

import pytest
from marks import slow_but

from ewabp.golden import BP, EWAInit, EWARelay, FixedDecoder, Momentum, Precision
from ewabp.hw import Design, generate
from ewabp.hw.datapath import clusters
from ewabp.hw.streaming import cluster_elements
from ewabp.sim import MismatchError, verify
from support import memory_problem, problem_named, random_graph

BRIEF = {"finish": "clusters", "max_iter": 2, "check_rule": "min-sum", "max_sweeps": 14}
LEGS = {"first_iter": 2, "leg_iter": 1, "restart_every": 2, "solutions": 2, "max_iter": 5}
DESIGNS = {
    "a code": lambda: Design(
        FixedDecoder(problem_named("xzzx:3", 0.2), EWAInit(**BRIEF), Precision(bits=4))
    ),
    "faults, with legs and loaded priors": lambda: Design(
        FixedDecoder(random_graph(7, 12, 1), EWARelay(**BRIEF | LEGS), Precision(bits=5)),
        runtime_priors=True,
        pipeline=1,
    ),
    "momentum": lambda: Design(FixedDecoder(random_graph(6, 9, 2), Momentum(**BRIEF, growth=1.1))),
    "a stream": lambda: Design(
        FixedDecoder(memory_problem(6, p=0.02), BP(**BRIEF), window=11, commit=3), queue=16
    ),
}


@pytest.mark.parametrize("name", slow_but(DESIGNS, "a stream"))
def test_the_core_equals_the_model(name, tmp_path):
    generate(design := DESIGNS[name](), tmp_path)
    outcome = verify(tmp_path, 300, fast=name != "a code")  # cocotb compares the registers too
    assert max(outcome.iterations) > design.spec.legs.max_iterations + 3


@pytest.mark.slow
def test_the_quicker_logic_of_large_cores_equals_the_model(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_elements, "_SLOW_BITS_PER_STAGE", 1)
    # Its labels have 7 bits, so one stage has a further bit after the pair.
    decoder = FixedDecoder(memory_problem(6, p=0.02), BP(**BRIEF), window=16, commit=3)
    generate(Design(decoder, queue=32), tmp_path)
    assert "unlabelled" in (tmp_path / "decoder.v").read_text()
    verify(tmp_path, 300, fast=True)


@pytest.mark.slow
def test_a_core_whose_clusters_do_not_grow_is_caught(tmp_path, monkeypatch):
    monkeypatch.setattr(clusters, "shortened", lambda m, finisher, length, ends: length)
    generate(DESIGNS["a stream"](), tmp_path)
    with pytest.raises(MismatchError):
        verify(tmp_path, 300, fast=True)
