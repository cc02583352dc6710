"""--window and --commit in the commands and the sinter adapter."""

import tomllib

import numpy as np
import pytest

from ewabp.golden import FixedDecoder, Problem
from ewabp.sim import SinterDecoder, read_study, sweep
from support import memory_circuit, own_shots, refused, succeeds


@pytest.fixture
def circuit(tmp_path):
    memory_circuit(9, p=0.01).to_file(tmp_path / "memory.stim")
    return tmp_path / "memory.stim"


def test_decode_gives_the_windowed_models_answers(circuit, tmp_path):
    problem = Problem.from_stim_circuit(circuit, basis=True)
    syndromes = own_shots(problem, 200, 0).syndromes
    np.save(tmp_path / "in.npy", syndromes)
    files = "--in", tmp_path / "in.npy", "--out", tmp_path / "out.npy"
    said = succeeds("decode", circuit, "--basis", "--window", 2, *files).err
    assert "--window 2 --commit 1" in said
    for window, same in ((2, True), (None, False)):
        expected = FixedDecoder(problem, window=window).decode_batch(syndromes).observables
        assert np.array_equal(np.load(tmp_path / "out.npy"), expected) == same


def test_windowed_rows_have_an_identity_of_their_own(circuit, tmp_path):
    options = "--basis", "--shots", 100, "--out", tmp_path / "rows.csv"
    succeeds("study", circuit, *options)
    succeeds("study", circuit, "--window", "none,4,auto,8", *options)
    rows = [record.metadata for record in read_study(tmp_path / "rows.csv")]
    assert [(row.get("window"), row.get("commit")) for row in rows] == [
        (None, None),
        (4, 2),
        (8, 4),
    ]


def test_baselines_and_blocks_go_without_what_they_cannot_take(circuit):
    points = sweep(circuit, basis=True, algorithm="bp,pymatching", window="none,4", commit=1)
    assert [point.metadata.get("commit") for point in points] == [None, 1, None]
    assert "--window" in refused(
        "study", circuit, "--algorithm", "pymatching", "--window", 4, "--shots", 1
    )
    assert "a code has none" in refused("study", "steane", "--p", 0.1, "--window", 4, "--shots", 1)


def test_tune_keeps_the_window_and_a_flag_overrides_it(circuit, tmp_path):
    out = tmp_path / "tuned.toml"
    small = "--shots", 50, "--candidates", 2
    succeeds("tune", circuit, "--basis", "--window", 6, "--commit", 5, *small, "--out", out)
    assert tomllib.loads(out.read_text()).items() >= {"window": 6, "commit": 5}.items()
    for window, commit in ((None, 5), (4, 2), ("none", None)):
        (point,) = sweep(circuit, basis=True, config=out, window=window)
        assert point.metadata.get("commit") == commit


def test_spectrum_takes_a_window(circuit):
    said = succeeds("spectrum", circuit, "--basis", "--window", 4, "--max-weight", 1, "--json").out
    assert '"window": 4' in said


def test_sinter_takes_a_window():
    model = memory_circuit(9, p=0.01).detector_error_model(decompose_errors=True)
    packed = model.compile_sampler(seed=0).sample(200, bit_packed=True)[0]
    compiled = SinterDecoder(basis=True, window=2).compile_decoder_for_dem(dem=model)
    decoder = FixedDecoder(Problem.from_detector_error_model(model, basis=True), window=2)
    expected = decoder.decode_batch(packed, bit_packed_shots=True).observables
    found = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=packed)
    assert (found == expected).all()
