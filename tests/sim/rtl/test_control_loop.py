"""Raw results, loaded priors, soft readout and doubt, in the streaming core's Verilog."""

import json
import re
import shutil
import subprocess

import numpy as np
import pytest

from ewabp.golden import EWAInit, EWARelay, FixedDecoder, Precision, Problem
from ewabp.hw import Design, generate
from ewabp.sim import MismatchError, verify
from memories import hex_grid_memory, swept_memory
from support import lint, memory_circuit, refused, stats_of, succeeds

LEGS = EWARelay(max_iter=20, first_iter=4, leg_iter=3, solutions=3, trust_iter=1)
FINISHING = EWAInit(max_iter=3, check_rule="min-sum", finish="clusters")
EVERYTHING = dict.fromkeys(("measurements", "runtime_priors", "doubt", "queue_level"), True)
TABLE = (0.001, 0.03, 0.2, 0.5)


def with_everything():
    problem = Problem.from_stim_circuit(swept_memory(13))
    decoder = FixedDecoder(problem, LEGS, Precision(bits=5), window=4, soft_table=TABLE)
    return Design(decoder, queue=16, stream_width=32, **EVERYTHING)


def marked_rounds():
    problem = Problem.from_stim_circuit(hex_grid_memory(12, p=0.01), basis=True)
    decoder = FixedDecoder(problem, FINISHING, Precision(bits=4), window=4, soft_table=TABLE)
    design = Design(decoder, queue=8, measurements=True)
    assert "before_last" in design.input_frame.fields
    return design


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    generate(with_everything(), made := tmp_path_factory.mktemp("loop"))
    return made


def test_a_core_with_everything_equals_the_model(folder):
    assert len(set(verify(folder, 100, fast=True).iterations)) > 5
    assert lint(folder) == ""


@pytest.mark.slow
def test_marked_rounds_equal_the_model(tmp_path):
    generate(marked_rounds(), tmp_path)
    assert len(set(verify(tmp_path, 100, fast=True).iterations)) > 5
    assert lint(tmp_path) == ""


@pytest.mark.skipif(not shutil.which("iverilog"), reason="needs Icarus Verilog")
@pytest.mark.slow
def test_the_selftest_passes_with_four_states(folder):
    command = "iverilog -o selftest decoder.v decoder_selftest.v && vvp -n selftest"
    assert "PASS" in subprocess.check_output(command, shell=True, cwd=folder, text=True)


EDITS = {
    "the sweep bits of later rounds": (r"held_sweep <= .*;", "held_sweep <= 0;"),
    "no wait for older experiments": (r"older <= left.*;", "older <= 0;"),
    "the latest faults and not the best": (r"kept <= .*;", "kept <= 1;"),
}


@pytest.mark.parametrize("name", EDITS)
@pytest.mark.slow
def test_verify_notices(name, folder, tmp_path):
    shutil.copy(folder / "design.json", tmp_path)
    verilog, count = re.subn(*EDITS[name], (folder / "decoder.v").read_text())
    assert count
    (tmp_path / "decoder.v").write_text(verilog)
    with pytest.raises(MismatchError):
        verify(tmp_path, 100, fast=True)


@pytest.mark.slow
def test_recorded_results_go_through_the_verilog_with_other_priors(folder, tmp_path):
    circuit, random = swept_memory(13, p=0.04), np.random.default_rng(0)
    circuit.to_file(tmp_path / "today.stim")
    results = circuit.compile_sampler(seed=0).sample(300)
    arrays = {
        "in": results,
        "sweep": random.random((300, 5)) < 0.1,
        "levels": random.choice(4, results.shape, p=[0.7, 0.1, 0.1, 0.1]),
    }
    shots = ["--measurements"]
    for name, array in arrays.items():
        np.save(tmp_path / f"{name}.npy", array)
        shots += [f"--{name}", tmp_path / f"{name}.npy"]
    priors = tmp_path / "today.hex"
    succeeds("calibrate", folder, "--model", tmp_path / "today.stim", "--out", priors)
    model = stats_of(tmp_path, "decode", folder, *shots, "--calibration", priors)
    verilog = stats_of(tmp_path, "verify", folder, *shots, "--calibration", priors, "--fast")
    assert verilog == model != stats_of(tmp_path, "decode", folder, *shots)
    assert (
        "no mismatch"
        in succeeds("verify", folder, "--calibration", priors, "--fast", "--shots", 100).out
    )

    np.save(tmp_path / "in.npy", np.zeros((300, circuit.num_detectors), bool))
    detectors = "--in", tmp_path / "in.npy", "--levels", tmp_path / "levels.npy", "--fast"
    assert "give --measurements" in refused("verify", folder, *detectors)


@pytest.mark.slow
def test_generate_study_and_the_datasheet_agree_on_the_pace(tmp_path):
    memory_circuit(9, code="repetition_code:memory", p=0.02).to_file(tmp_path / "memory.stim")
    command = tmp_path / "memory.stim", "--window", 4, "--round-period", 1000
    made = succeeds("generate", *command, "--out", tmp_path / "core")
    sheet = (tmp_path / "core" / "datasheet.md").read_text()
    for text, length in ((made.out, ()), (sheet, ("--length", 9))):
        (row,) = json.loads(succeeds("study", *command, *length, "--shots", 5000, "--json").out)
        needed = float(re.search(r"the core needs ([\d.]+)", text)[1])
        assert needed == pytest.approx(row["cycles_per_round"], rel=0.1)
    assert "it keeps up" in made.out
    unwritten = "--out", tmp_path / "none"
    assert "queue of 4 rounds would fill" in refused("generate", *command, "--queue", 4, *unwritten)
    assert "does not keep up" in refused("generate", *command, "--mhz", 2, *unwritten)
    assert not (tmp_path / "none").exists()
    assert "add --window" in refused("generate", command[0], *command[3:], "--out", tmp_path / "b")
