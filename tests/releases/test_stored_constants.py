"""A stored design holds its constants, so tuning those in the source cannot change it."""

import json

import pytest

from ewabp.golden import EWAInit, EWARelay, FixedDecoder, InputError, Problem
from ewabp.golden.problems.circuits import split
from ewabp.golden.spec import algorithms, defaults, linking, windows
from ewabp.hw import Design, generate
from ewabp.hw.lanes import readout, schedule
from ewabp.hw.lanes import timing as lane_timing
from ewabp.hw.shell import core
from ewabp.hw.streaming import engine
from ewabp.hw.streaming import timing as pipeline_timing
from ewabp.sim import verify
from releases import snapshot
from support import memory_circuit, problem_named

STORED = {
    folder: answers
    for path in snapshot.FIXTURES.glob("*/designs.json")
    for folder, answers in json.loads(path.read_text()).items()
}
RETUNED = [
    (linking, "_TRUST", 0.4),
    (linking, "_MOST_CHANCE", 0.45),
    (linking, "_DEFAULT_LEVELS", 3),
    (linking, "_GAP", 1.0),
    (linking, "_SURE", 0.0),
    (split, "LINKED_SHARE", 0.7),
    (windows, "_RING_LENGTHS", (67, 71)),
    (algorithms, "_SHORTEST_RING", 200),
    (defaults, "_RELAY", {kind: each | {"alpha": 0.5} for kind, each in defaults._RELAY.items()}),
    (defaults, "_FINISHING_RANGES", (5.0,)),
    (core, "DEFAULT_QUEUE", 16),
    (engine, "FINISHER_STAGES", 3),
    (pipeline_timing, "WEIGHING_STAGES", 3),
    (lane_timing, "TEST_CYCLES", 4),
    (readout, "_WIDEST_TABLE", 2),
    (schedule, "_CANDIDATES", 2),
    (schedule, "_scrambled", lambda number: -number),
]


def retune(monkeypatch):
    for module, name, value in RETUNED:
        monkeypatch.setattr(module, name, value)


def lanes():
    return Design(FixedDecoder(problem_named("planar:3"), EWAInit(check_rule="min-sum")), lanes=3)


def with_links():
    problem = Problem.from_stim_circuit(memory_circuit(6, distance=2, p=0.02), correlated=True)
    return Design(FixedDecoder(problem, EWARelay(max_iter=30), window=3), queue=16)


def test_every_stored_design_decodes_as_it_did_after_retuning(monkeypatch):
    before = with_links()
    before = before.fingerprint, snapshot.answers(before.decoder)
    retune(monkeypatch)
    after = with_links()
    assert after.fingerprint != before[0] and snapshot.answers(after.decoder) != before[1]
    assert {folder: snapshot.design_answers(folder) for folder in STORED} == STORED


def test_a_lane_design_keeps_its_schedule_and_its_cycles(monkeypatch, tmp_path):
    (tmp_path / "design.json").write_text(text := lanes().to_json())
    retune(monkeypatch)
    assert lanes().core.schedule != json.loads(text)["schedule"]
    assert lanes().cycles_per_iteration > json.loads(text)["cycles_per_iteration"]
    assert Design.load(tmp_path).to_json() == text
    with pytest.raises(InputError, match="other cycles"):
        generate(Design.load(tmp_path), tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["0.2.0/two-passes", "0.3.0/lanes", "0.3.0/lanes-windows", "0.3.0/lab"]
)
def test_released_verilog_verifies_after_retuning(name, monkeypatch, tmp_path):
    snapshot.unpack(snapshot.FIXTURES / f"release-{name}", tmp_path)
    retune(monkeypatch)
    assert not Design.load(tmp_path).core.is_current
    assert len(verify(tmp_path, 20, fast=True).kinds) == 20
