import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim

from ewabp.golden import FixedDecoder, InputError, Problem
from ewabp.sim import SinterDecoder, sinter_decoders

CIRCUIT = stim.Circuit.generated(
    "surface_code:rotated_memory_z", distance=3, rounds=3, after_clifford_depolarization=0.01
)


def predict(decoder, model, packed):
    compiled = pickle.loads(pickle.dumps(decoder)).compile_decoder_for_dem(dem=model)
    return compiled.decode_shots_bit_packed(bit_packed_detection_event_data=packed)


@pytest.mark.parametrize(("detectors", "observable"), [(1, 7), (7, 8), (8, 32), (9, 64)])
def test_padding_is_never_a_detector_and_observables_fill_whole_bytes(detectors, observable):
    lines = [f"error(0.1) D{index}" for index in range(detectors - 1)]
    model = stim.DetectorErrorModel(
        "\n".join([*lines, f"error(0.1) D{detectors - 1} L{observable}"])
    )
    bits = np.ones((2, 8 * -(-detectors // 8)), np.uint8)
    bits[1, :detectors] = 0
    expected = np.zeros((2, observable // 8 + 1), np.uint8)
    expected[0, -1] = 1 << observable % 8
    for decoder in sinter_decoders().values():
        flips = predict(decoder, model, np.packbits(bits, axis=1, bitorder="little"))
        assert flips.dtype == np.uint8 and np.array_equal(flips, expected)


def test_predictions_are_the_integer_models():
    model = CIRCUIT.detector_error_model(decompose_errors=True)
    events = CIRCUIT.compile_detector_sampler(seed=1).sample(500)
    direct = FixedDecoder(Problem.from_detector_error_model(model, basis=True)).decode_batch(events)
    packed = np.packbits(events, axis=1, bitorder="little")
    assert direct.observables.any()
    assert np.array_equal(predict(SinterDecoder(basis=True), model, packed), direct.observables)
    with pytest.raises(InputError, match=r"\(shots, 3\)"):
        predict(SinterDecoder(), model, packed[:, :2])


@pytest.mark.parametrize("task", ["repetition_code:memory", "surface_code:rotated_memory_x"])
def test_basis_needs_no_decomposition_and_no_second_basis(task):
    circuit = stim.Circuit.generated(task, distance=3, rounds=3, after_clifford_depolarization=0.02)
    events = circuit.compile_detector_sampler(seed=1).sample(500)
    direct = FixedDecoder(Problem.from_stim_circuit(circuit, basis=True)).decode_batch(events)
    packed = np.packbits(events, axis=1, bitorder="little")
    flips = predict(SinterDecoder(basis=True), circuit.detector_error_model(), packed)
    assert direct.observables.any() and np.array_equal(flips, direct.observables)


def test_a_wrong_basis_is_refused_before_sinter_starts():
    with pytest.raises(InputError, match="True or False"):
        SinterDecoder(basis="X")


def test_refusals_advise_keywords_and_names_that_sinter_takes():
    model = CIRCUIT.detector_error_model()
    refusals = {
        "basis=True and whole=True both": lambda: SinterDecoder(basis=True, whole=True),
        "finish='clusters' needs.*basis=True": lambda: predict(
            SinterDecoder(finish="clusters", whole=True), model, None
        ),
        "max_iter is 0": lambda: SinterDecoder(max_iter=0),
        "solutions=2 or more; give guess='none'": lambda: SinterDecoder(solutions=1, guess="local"),
    }
    for advice, refused in refusals.items():
        with pytest.raises(InputError, match=advice) as caught:
            refused()
        assert "--" not in str(caught.value)


def test_detectors_can_be_listed():
    model = CIRCUIT.detector_error_model()
    kept = Problem.from_detector_error_model(model, basis=True).inputs.tolist()
    packed = CIRCUIT.compile_detector_sampler(seed=1).sample(500, bit_packed=True)
    listed, basis = (
        predict(SinterDecoder(**way), model, packed)
        for way in ({"detectors": kept}, {"basis": True})
    )
    assert listed.any() and np.array_equal(listed, basis)


def test_a_noiseless_circuit_predicts_no_flip():
    model = CIRCUIT.without_noise().detector_error_model()
    assert predict(SinterDecoder(), model, np.zeros((2, 3), np.uint8)).tolist() == [[0], [0]]


def test_sinter_collect_with_two_processes(tmp_path):
    CIRCUIT.to_file(tmp_path / "memory.stim")
    arguments = (
        "collect --circuits memory.stim --decoders ewabp --processes 2 --max_shots 2000 --quiet "
        "--custom_decoders_module_function ewabp.sim:sinter_decoders --save_resume_filepath out.csv"
    )
    program = Path(sys.executable).with_name("sinter")
    subprocess.run([program, *arguments.split()], cwd=tmp_path, check=True)
    (stats,) = sinter.read_stats_from_csv_files(tmp_path / "out.csv")
    # Sinter takes no seed. About 30 shots fail, and 200 flip the observable.
    assert stats.shots == 2000 and 0 < stats.errors < 100
