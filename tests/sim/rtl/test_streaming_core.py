"""The streaming core's Verilog equals the windowed model, and `verify` notices when it does not."""

import json
import re
from dataclasses import replace

import pytest
from marks import slow_but

from ewabp.golden import AEWA, EWARelay, FixedDecoder, Momentum, Precision, Problem
from ewabp.hw import Design, generate
from ewabp.hw.interface.storage import digest_of
from ewabp.hw.shell.timing import Cycles
from ewabp.hw.streaming import answers
from ewabp.sim import MismatchError, verify
from memories import no_reset_memory
from support import hyperedges, lint, memory_circuit, memory_problem, refused, succeeds

LEGS = EWARelay(
    max_iter=30, first_iter=4, leg_iter=3, solutions=3, trust_iter=1, restart_every=3, focus=2
)


def repetition():
    return Problem.from_stim_circuit(memory_circuit(6, 5, 0.03, "repetition_code:memory"))


CORES = {
    "legs": (lambda: memory_problem(6, p=0.02), LEGS, 5, {"window": 4}, {"queue": 8}),
    "hyperedges": (
        hyperedges,
        replace(LEGS, spread=0.2, leg_alphas=(0.25, 0.5, 1.125), focus=0, legs=6, leg_iter=1),
        4,
        {"window": 9, "commit": 8},
        {"queue": 16, "stream_width": 8},
    ),
    "open top": (
        hyperedges,
        replace(LEGS, open_top=2),
        5,
        {"window": 5, "commit": 2},
        {"queue": 8},
    ),
    "ladder": (
        repetition,
        AEWA(max_iter=2, check_rule="min-sum"),
        6,
        {"window": 3, "commit": 1},
        {"queue": 4},
    ),
    "momentum and tanh": (
        lambda: memory_problem(6, p=0.02),
        Momentum(max_iter=12, gamma=0.25, spread=0.25),
        6,
        {"window": 4},
        {"queue": 8, "pipeline": 1},
    ),
    "joined rounds": (
        lambda: Problem.from_stim_circuit(no_reset_memory(14, p=0.04)),
        LEGS,
        5,
        {"window": 4},
        {"queue": 8},
    ),
    "both bases": (
        lambda: memory_problem(6, distance=2, p=0.02, basis=False),
        replace(LEGS, solutions=1, restart_every=0),
        5,
        {"window": 8, "commit": 3},
        {"queue": 8, "name": "both"},
    ),
}


def generated(name, folder):
    problem, algorithm, bits, window, options = CORES[name]
    decoder = FixedDecoder(problem(), algorithm, Precision(bits=bits), **window)
    generate(Design(decoder, **options), folder)
    return folder


@pytest.mark.parametrize("name", slow_but(CORES, "both bases"))
def test_the_core_equals_the_model(name, tmp_path):
    outcome = verify(generated(name, tmp_path), 100, rounds=23, fast=True)
    assert outcome.rounds > 1900
    assert len(set(outcome.iterations)) > 5
    assert lint(tmp_path) == ""
    if name == "hyperedges":
        under_cocotb = verify(tmp_path, 100, rounds=23)
        assert (under_cocotb.cycles, under_cocotb.coverage) == (outcome.cycles, outcome.coverage)


@pytest.mark.slow
def test_only_a_stored_frame_splits_the_iterations(tmp_path):
    algorithm = replace(LEGS, max_iter=1100, open_top=1)
    large = Design(FixedDecoder(repetition(), algorithm, window=3)).output_frame.fields
    assert (large["iterations"].width, list(large)[-1]) == (11, "observables")

    stored = json.loads((generated("ladder", tmp_path) / "design.json").read_text())
    fields = stored["frames"]["output"]
    lsb, width = fields["iterations"].values()
    fields["iterations"]["width"], fields["observables"]["lsb"] = 1, lsb + 1
    fields["iterations_high"] = {"lsb": lsb + 2, "width": width - 1}
    (tmp_path / "design.json").write_text(json.dumps(stored | {"digest": digest_of(stored)}))
    generate(Design.load(tmp_path), tmp_path)
    assert json.loads((tmp_path / "design.json").read_text())["frames"] == stored["frames"]
    assert max(verify(tmp_path, 20, fast=True).iterations) > 1


@pytest.mark.slow
def test_verify_fails_on_a_broken_commit(tmp_path, monkeypatch):
    carry = answers.Answers.carry
    monkeypatch.setattr(answers.Answers, "carry", lambda self, bits: carry(self, bits & ~1))
    generated("legs", tmp_path)
    with pytest.raises(
        MismatchError, match=r"experiment.*rounds \d+ to \d+, iteration.*waveform is"
    ):
        verify(tmp_path, 10, waveform=tmp_path / "wrong.vcd", fast=True)
    assert "best_carry" in (tmp_path / "wrong.vcd").read_text()


def test_verify_fails_on_corrections_that_miss_the_problems_matrix(tmp_path, monkeypatch):
    generated("ladder", tmp_path)
    monkeypatch.setattr(Problem, "observables_of", lambda _, errors: errors[:, :1] * 0)
    with pytest.raises(MismatchError, match="observable 0, by the problem's own matrix"):
        verify(tmp_path, 50, fast=True)


def test_verify_fails_on_a_wrong_cycle_model(tmp_path, monkeypatch):
    generated("ladder", tmp_path)
    busy = Cycles.busy
    monkeypatch.setattr(Cycles, "busy", lambda self, i, *rest: busy(self, i, *rest) + (i == 2))
    with pytest.raises(MismatchError, match="the cycle model's in"):
        verify(tmp_path, 50, fast=True)


def test_options_of_the_other_core_are_refused(tmp_path):
    generated("ladder", tmp_path / "stream")
    assert "--trace-shots" in refused("verify", tmp_path / "stream", "--trace-shots", 2)
    assert "--rounds is 2" in refused("verify", tmp_path / "stream", "--rounds", 2)
    succeeds("generate", "planar:2", "--p", 0.1, "--bits", 3, "--out", tmp_path / "block")
    assert "--window" in refused("verify", tmp_path / "block", "--rounds", 9)


@pytest.mark.slow
def test_recorded_shots_get_the_verilogs_answers(tmp_path):
    design = generated("ladder", tmp_path / "design")
    circuit = memory_circuit(9, 5, 0.03, "repetition_code:memory")
    circuit.compile_detector_sampler(seed=0).sample_write(
        600, filepath=str(tmp_path / "shots.b8"), format="b8"
    )
    shots = "--in", tmp_path / "shots.b8", "--length", 9
    for command in ("decode", "verify"):
        files = "--out", tmp_path / f"{command}.r8", "--stats", tmp_path / f"{command}.csv"
        said = succeeds(command, design, *shots, *files).out
    assert said == "no mismatch in 600 recorded shots\n"
    assert (tmp_path / "verify.r8").read_bytes() == (tmp_path / "decode.r8").read_bytes()
    with_doubt = (tmp_path / "decode.csv").read_text().splitlines()
    without = [line.rpartition(",")[0] for line in with_doubt]
    assert (tmp_path / "verify.csv").read_text().splitlines() == without

    verilog = (design / "decoder.v").read_text()
    (design / "decoder.v").write_text(verilog.replace("carry <= best_carry", "carry <= 0"))
    line = refused("verify", design, *shots, "--out", tmp_path / "wrong.01")
    assert re.search(r"mismatch in experiment \d+ \(recorded\), rounds", line)
    assert not (tmp_path / "wrong.01").exists()
    assert "need --in" in refused("verify", design, "--out", tmp_path / "wrong.01")
    assert "do not apply with --in" in refused("verify", design, *shots, "--seed", 1)
    assert "no correction" in refused("verify", design, *shots, "--out", "-", "--correction")
