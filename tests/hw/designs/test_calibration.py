"""`calibrate` gives a core the priors that `generate` would have built into it."""

import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import stim

from ewabp.golden import FixedDecoder, InputError, Problem
from ewabp.golden.decoders.longer import decoder_of_length
from ewabp.golden.decoders.settings import Settings
from ewabp.golden.problems.pieces import pieces_of
from ewabp.golden.rounds.matching import effects_of
from ewabp.hw import Design
from ewabp.hw.designs.calibration_file import calibrated
from ewabp.hw.designs.recalibration import loaded_noise
from memories import honeycomb_memory
from support import (
    bell_memory,
    memory_circuit,
    own_shots,
    problem_named,
    refused,
    stats_of,
    succeeds,
)

FIXTURE = Path(__file__).parents[2] / "fixtures" / "design-v4-control-loop"


def stored(design, folder):
    folder.mkdir()
    (folder / "design.json").write_text(design.to_json())
    return folder


def design_of(circuit, *, like=None, basis=True, **keywords):
    problem = Problem.from_stim_circuit(circuit, basis=basis, correlated=not basis)
    settings = (like.decoder.algorithm, like.decoder.precision) if like else ()
    return Design(FixedDecoder(problem, *settings, **keywords), runtime_priors=True)


def honeycomb(pairs_of_rounds, p=0.005):
    return honeycomb_memory(2 * pairs_of_rounds, p=p)


def shuffled(circuit):
    errors = str(circuit.detector_error_model().flattened()).splitlines()
    np.random.default_rng(0).shuffle(errors)
    return stim.DetectorErrorModel("\n".join(errors))


CASES = [
    (memory_circuit, True),
    (memory_circuit, False),
    (bell_memory, True),
    (bell_memory, False),
    (honeycomb, False),
]


@pytest.mark.parametrize(("memory", "basis"), CASES)
def test_a_streaming_core_gets_the_priors_of_a_shuffled_model_of_another_length(memory, basis):
    keywords = {"window": 4, "basis": basis} | (
        {"soft_table": (0.01, 0.5)} if memory is memory_circuit else {}
    )
    design = design_of(memory(6), **keywords)
    wanted = design_of(memory(6, p=0.012), like=design, **keywords)
    model = Problem.from_detector_error_model(shuffled(memory(9, p=0.012)))
    got = design.core.calibrated(design.priors_frame(model)).decoder.round_constants
    old, new = (each.decoder.round_constants for each in (design, wanted))
    assert np.array_equal(got.priors, new.priors)
    assert got.soft_priors == new.soft_priors
    assert (got.priors != old.priors).any()


@pytest.mark.parametrize(("memory", "basis"), CASES)
def test_a_block_core_gets_the_priors_of_a_shuffled_model(memory, basis):
    design = design_of(memory(3), basis=basis)
    wanted = design_of(memory(3, p=0.012), like=design, basis=basis).decoder.spec.priors
    model = Problem.from_detector_error_model(shuffled(memory(3, p=0.012)))
    got = design.core.calibrated(design.priors_frame(model)).decoder.spec.priors
    assert np.array_equal(got, wanted) and (got != design.decoder.spec.priors).any()


@pytest.mark.parametrize("window", [None, 4])
def test_a_new_fault_of_known_pieces_raises_those(window):
    design = design_of(memory_circuit(6), basis=False, window=window)
    pieces = effects_of(pieces_of(design.problem).problem)
    ends = next(each for each in pieces if not each.observables)
    fault = f"error(0.4) {ends} {pieces[-1]}"
    assert fault.split(") ")[1] not in map(str, effects_of(design.problem.whole))
    model = Problem.from_detector_error_model(f"{shuffled(memory_circuit(6))}\n{fault}")
    made = design.core.calibration(model, design.decoder.soft)
    assert not (made.on_new or made.on_missing)
    assert made.beats != design.priors_frame(design.problem)


@pytest.mark.parametrize("window", [None, 4])
def test_loaded_noise_has_the_whole_faults_of_a_linked_core(window):
    design, model = (
        design_of(memory_circuit(6), basis=False, window=window),
        Problem.from_stim_circuit(memory_circuit(6, p=0.02)),
    )
    loaded = loaded_noise(design.core.calibrated(design.priors_frame(model)).decoder)
    assert effects_of(loaded) == effects_of(model)
    assert (
        np.abs(np.log(loaded.priors[:, 0] / model.priors[:, 0])).max()
        < design.decoder.precision.step
    )


@pytest.fixture(params=[None, 4], ids=["block", "stream"])
def repetition(request, tmp_path):
    """A stored design, its model's lines, and the command that calibrates it with others."""
    circuit = memory_circuit(6, 5, 0.01, "repetition_code:memory")
    folder = stored(design_of(circuit, window=request.param), tmp_path / "design")

    def command(lines):
        (tmp_path / "new.dem").write_text("\n".join(lines))
        return "calibrate", folder, "--model", tmp_path / "new.dem", "--out", tmp_path / "frame"

    return folder, str(circuit.detector_error_model().flattened()).splitlines(), command


def test_harmless_differences_are_reported(repetition):
    folder, lines, command = repetition
    assert "no fault is new, missing or out of range" in succeeds(*command(lines)).out
    assert "1 fault is new, with 1e-06 expected per shot, such as (D1 D22)" in (
        succeeds(*command([*lines, "error(1e-6) D1 D22"])).err
    )
    assert "1 fault is new" in succeeds(*command([*lines, "error(0.003) D5 D13"])).err
    others = [line for line in lines if not line.endswith(") D0 D1")]
    assert "1 fault is missing from the model, such as (D0 D1)" in succeeds(*command(others)).err
    rare = succeeds(*command([*others, "error(1e-25) D0 D1"]))
    assert "1 of the priors are out of range" in rare.err
    with pytest.warns(UserWarning, match="missing"):
        Design.load(folder).priors_frame(Problem.from_detector_error_model("\n".join(others)))


@pytest.mark.parametrize("kind", ["swapped", "far apart", "near", "too rare"])
def test_differences_that_matter_are_refused_unless_forced(repetition, kind, tmp_path):
    def swapped(found):
        round_, check = divmod(int(found[1]), 4)
        return f"D{4 * round_ + [0, 2, 1, 3][check]}"

    folder, lines, command = repetition
    changed = {
        "swapped": [re.sub(r"D(\d+)", swapped, line) for line in lines],
        "far apart": lines + [f"error(0.001) D{d} D{d + 17}" for d in range(11)],
        "near": lines + [f"error(0.01) D{d} D{d + 8}" for d in range(20)],
        "too rare": [re.sub(r"error\(([\d.]+)", r"error(\1e-30", line) for line in lines],
    }[kind]
    cause = "out of range" if kind == "too rare" else "faults are new"
    said = refused(*command(changed))
    assert cause in said and "--force" in said and not (tmp_path / "frame").exists()
    assert cause in succeeds(*command(changed), "--force").err

    design, model = Design.load(folder), Problem.from_detector_error_model("\n".join(changed))
    with pytest.raises(InputError, match="force=True"):
        design.priors_frame(model)
    with warnings.catch_warnings(action="ignore"):
        forced = design.priors_frame(model, force=True)
    assert forced == calibrated(design.core, tmp_path / "frame").stimulus.loading[0]


@pytest.mark.parametrize("window", [{}, {"window": 4}], ids=["block", "stream"])
def test_the_designs_readout_error_is_added_to_the_new_circuit_too(window, tmp_path):
    circuit = memory_circuit(6)
    problem = Problem.from_stim_circuit(circuit, basis=True)
    decoder = Settings.from_options({"readout_error": 0.03, **window}).decoder(problem)
    folder = stored(Design(decoder, runtime_priors=True), tmp_path / "design")
    circuit.to_file(tmp_path / "same.stim")
    circuit.detector_error_model().to_file(tmp_path / "same.dem")
    design = Design.load(folder)

    def command(model, *flags):
        return "calibrate", folder, "--model", tmp_path / model, "--out", tmp_path / "a", *flags

    def priors(*arguments):
        succeeds(*command(*arguments))
        return calibrated(design.core, tmp_path / "a").decoder.compiled.integers.priors.tolist()

    assert priors("same.stim") == decoder.compiled.integers.priors.tolist()
    assert design.priors_frame(problem) == design.priors_frame(design.problem)
    assert "--readout-error 0" in refused(*command("same.dem"))
    bare = priors("same.dem", "--readout-error", 0)
    assert bare == priors("same.stim", "--readout-error", 0) != priors("same.stim")


@pytest.mark.parametrize("window", [None, 4])
def test_shots_are_judged_by_the_priors_that_were_loaded(window, tmp_path):
    def circuit(p):
        return memory_circuit(6, 7, p, "repetition_code:memory")

    folder = stored(design_of(circuit(0.001), window=window), tmp_path / "design")
    circuit(0.13).to_file(tmp_path / "new.stim")
    np.save(tmp_path / "in.npy", circuit(0.13).compile_detector_sampler(seed=1).sample(300))
    succeeds("calibrate", folder, "--model", tmp_path / "new.stim", "--out", tmp_path / "frame")
    decode = "decode", folder, "--in", tmp_path / "in.npy", "--out", tmp_path / "out"
    assert "of the checks fire" in refused(*decode)
    assert "warning" not in succeeds(*decode, "--calibration", tmp_path / "frame").err

    model = Problem.from_stim_circuit(circuit(0.01))
    design = design_of(circuit(0.001), window=window)
    loaded = loaded_noise(design.core.calibrated(design.priors_frame(model)).decoder)
    step = design.decoder.precision.step
    assert np.abs(np.log(loaded.priors[:, 0] / model.priors[:, 0])).max() <= step / 2


def test_hex_is_read_as_readmemh_reads_it(tmp_path):
    design = design_of(memory_circuit(6), window=4)
    beats = design.priors_frame(Problem.from_stim_circuit(memory_circuit(6, p=0.02)))
    words = [f"{beat >> 8:02X}_{beat & 255:02x}" for beat in beats]

    def read(*words):
        (tmp_path / "a.hex").write_text("\n".join(words))
        return calibrated(design.core, tmp_path / "a.hex").stimulus.loading[0]

    assert read("@0", *words) == read("@000a", *words[10:], "@0 /* back */", *words[:10]) == beats
    with pytest.raises(InputError, match="addresses 0 to"):
        read("@1", *words)
    with pytest.raises(InputError, match="line 2: '1_0000' is not a beat"):
        read("@0", "1_0000", *words[1:])


def test_a_model_of_another_experiment_is_refused():
    design = design_of(memory_circuit(6), window=4)
    causes = {"surface_code:rotated_memory_x": "same basis", "color_code:memory_xyz": "model has"}
    for code, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            design.priors_frame(Problem.from_stim_circuit(memory_circuit(6, code=code)))


@pytest.mark.parametrize("basis", [True, False])
def test_a_stored_design_decodes_longer_experiments_as_its_model_does(basis, tmp_path):
    design = design_of(memory_circuit(6), window=4, basis=basis)
    loaded = Design.load(stored(design, tmp_path / "design")).decoder
    shots = memory_circuit(15).compile_detector_sampler(seed=1).sample(50)
    got, wanted = (decoder_of_length(d, 15).decode_batch(shots) for d in (loaded, design.decoder))
    assert np.array_equal(got.doubt, wanted.doubt) and got.doubt.any()


def test_both_formats_load_and_a_wrong_file_is_refused(tmp_path):
    design = design_of(memory_circuit(6), window=4)
    folder, other = stored(design, tmp_path / "a"), design_of(memory_circuit(6), window=5).core
    memory_circuit(6, p=0.03).to_file(tmp_path / "new.stim")
    np.save(tmp_path / "shots.npy", own_shots(design.problem, 300, 0).syndromes)
    decode = "decode", folder, "--in", tmp_path / "shots.npy", "--out", tmp_path / "out"
    stats = set()
    for name in ("new.hex", "new.bin"):
        succeeds("calibrate", folder, "--model", tmp_path / "new.stim", "--out", tmp_path / name)
        stats.add(stats_of(tmp_path, *decode, "--calibration", tmp_path / name))
        with pytest.raises(InputError, match=r"another design|for the design"):
            calibrated(other, tmp_path / name)
    assert len(stats) == 1
    assert stats != {stats_of(tmp_path, *decode)}

    data, text = (tmp_path / "new.bin").read_bytes(), (tmp_path / "new.hex").read_bytes()
    words = [int(word, 16) for word in text.splitlines()[1:]]
    assert np.frombuffer(data, "<u2").tolist() == words
    bad = {"checksum": b"\1" + data[1:], "bytes, and": data[2:], "beats, and": text[:-5]}
    for cause, content in (bad | {"line 3: '0x1' is not a beat": b"/*\n*/\n0x1\n" + text}).items():
        (tmp_path / "bad").write_bytes(content)
        assert cause in refused(*decode, "--calibration", tmp_path / "bad")


def test_a_code_takes_rates_and_keeps_its_bias(tmp_path):
    design = Design(FixedDecoder(problem_named("steane", 0.05, "1:1:8")), runtime_priors=True)
    rates = np.linspace(0.01, 0.1, 7)
    np.savetxt(tmp_path / "rates.txt", rates)
    folder = stored(design, tmp_path / "design")
    succeeds("calibrate", folder, "--model", tmp_path / "rates.txt", "--out", tmp_path / "new.hex")
    loaded = calibrated(design.core, tmp_path / "new.hex").stimulus.loading[0]
    assert loaded == design.priors_frame(problem_named("steane", rates, "1:1:8"))

    fixed = stored(Design(design.decoder), tmp_path / "fixed")
    assert "--runtime-priors" in refused(
        "calibrate", fixed, "--model", "x", "--out", tmp_path / "y"
    )


def test_a_stored_design_still_takes_the_frame_that_was_made_for_it():
    design = Design.load(FIXTURE)
    assert list(design.input_frame.fields) == ["measurements", "last", "sweep", "levels"]
    loaded = calibrated(design.core, FIXTURE / "priors.hex").decoder.round_constants
    assert (loaded.priors < design.core.timing.constants.priors).any()


def test_a_stored_design_with_two_passes_gets_the_frame_that_its_release_made():
    design = Design.load(FIXTURE.parent / "release-0.3.0" / "two-passes-lab")
    whole = design.problem.whole
    beats = design.priors_frame(replace(whole, priors=2.5 * whole.priors))
    assert (len(beats), beats[-1]) == (73, 35756)  # The last beat is the checksum.
