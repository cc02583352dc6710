"""Other people's decoders get our problems right."""

import pickle
import sys
from importlib.util import find_spec
from itertools import product

import numpy as np
import pytest
import stim

from ewabp.golden import Code, InputError, Problem, ToolError, failures, sample
from ewabp.sim import Record, run_study, sweep
from ewabp.sim.studies.baselines import (
    BASELINES,
    BpOsd,
    CorrelatedMatching,
    Matching,
    RelayBp,
    Tesseract,
)
from ewabp.sim.studies.labels import decoder_labels
from ewabp.sim.studies.rebuilding import point_of

pytest.importorskip("ldpc")
pymatching = pytest.importorskip("pymatching")
needs_relay = pytest.mark.skipif(not find_spec("relay_bp"), reason="relay-bp is not installed")
RELAY = pytest.param(RelayBp, marks=needs_relay)
needs_tesseract = pytest.mark.skipif(not find_spec("tesseract_decoder"), reason="not installed")
TESSERACT = pytest.param(Tesseract, marks=needs_tesseract)
NEEDS = {RelayBp.name: needs_relay, Tesseract.name: needs_tesseract}
NAMES = [pytest.param(name, marks=NEEDS.get(name, ())) for name in BASELINES]


def problem_of(code, p=0.05, bias=None):
    return Problem.from_code(Code.load(code), p, bias)


def surface_circuit():
    return stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=3, after_clifford_depolarization=0.01
    )


@pytest.mark.parametrize("code", ["planar:5", "xzzx:5"])
@pytest.mark.parametrize("name", NAMES)
def test_every_single_error_is_corrected(name, code):
    problem = problem_of(code, 0.02)
    errors = np.vstack(
        [pauli * np.eye(problem.num_variables, dtype=np.uint8) for pauli in (1, 2, 3)]
    )
    result = BASELINES[name]().decoder(problem).decode_batch(problem.syndromes_of(errors))
    assert result.converged.all()
    assert np.array_equal(result.observables, problem.observables_of(errors))


@pytest.mark.parametrize("name", NAMES)
def test_a_shot_does_not_depend_on_those_before_it_or_on_pickling(name):
    problem = problem_of("planar:5", 0.1)
    decoder, shots = BASELINES[name]().decoder(problem), sample(problem, 60, 1).syndromes
    shots[7] = 0
    forward = decoder.decode_batch(shots)
    backward = pickle.loads(pickle.dumps(decoder)).decode_batch(shots[::-1])
    assert np.array_equal(forward.observables, backward.observables[::-1])
    assert np.array_equal(forward.iterations, backward.iterations[::-1])
    assert decoder.decode_batch(shots[:0]).observables.shape == (0, 2)


@pytest.mark.parametrize("code", ["planar:5", "xzzx:5"])
@pytest.mark.parametrize("kind", [BpOsd, RELAY, TESSERACT])
def test_joint_columns_correct_every_single_error(kind, code):
    problem = problem_of(code, 0.02)
    errors = np.vstack([k * np.eye(problem.num_variables, dtype=np.uint8) for k in (1, 2, 3)])
    result = kind(columns="joint").decoder(problem).decode_batch(problem.syndromes_of(errors))
    assert result.converged.all()
    assert np.array_equal(result.observables, problem.observables_of(errors))


@pytest.mark.parametrize("kind", [BpOsd, RELAY, TESSERACT])
@pytest.mark.parametrize(("bias", "pauli"), [("200:1:1", 1), ("1:200:1", 2), ("1:0:0", 1)])
def test_each_joint_column_has_its_own_prior(kind, bias, pauli):
    # X and Y fire the same checks here, and Z fires none.
    problem = Problem.from_code(Code.from_paulis(["ZZI", "IZZ"]), 0.1, bias)
    result = kind(columns="joint").decoder(problem).decode([1, 1])
    assert result.correction.tolist() == [0, pauli, 0]


def test_joint_columns_use_y_errors():
    points = sweep("bb:72", p=0.08, algorithm="bp-osd", columns="apart,joint", max_iter=20)
    apart, joint = run_study(points, 500)
    assert joint.not_converged == 0 and joint.errors < 0.8 * apart.errors


def test_a_row_names_its_form():
    apart, joint = sweep("steane", p=0.1, algorithm="bp-osd", columns="apart,joint")
    assert joint.metadata == apart.metadata | {"columns": "joint"}
    assert point_of(Record(joint.metadata)).settings == joint.settings


def test_a_circuit_has_one_form(tmp_path):
    surface_circuit().to_file(tmp_path / "c.stim")
    (point,) = sweep(tmp_path / "c.stim", algorithm="bp-osd", columns="apart,joint")
    assert point.metadata["columns"] == "apart"


def test_correlated_matching_uses_y_errors():
    points = sweep("planar:5", p=0.08, algorithm="pymatching,pymatching-correlated")
    plain, correlated = run_study(points, 10_000)
    assert 0.05 < plain.rate.best < 0.065
    assert 0.032 < correlated.rate.best < 0.045
    assert plain.mean_iterations is None


@pytest.mark.parametrize("baseline", [Matching(), CorrelatedMatching()])
def test_matching_on_a_circuit_is_pymatching_on_its_decomposed_model(baseline):
    circuit = surface_circuit()
    model = circuit.detector_error_model(decompose_errors=True)
    option = {"enable_correlations": isinstance(baseline, CorrelatedMatching)}
    shots = sample(Problem.from_stim_circuit(circuit), 2000, 2).syndromes
    direct = pymatching.Matching.from_detector_error_model(model, **option)
    for problem in (Problem.from_stim_circuit(circuit), Problem.from_detector_error_model(model)):
        ours = baseline.decoder(problem).decode_batch(shots).observables
        assert np.array_equal(ours, direct.decode_batch(shots, **option))


@pytest.mark.parametrize(
    "baseline", [Matching(), BpOsd(), pytest.param(RelayBp(legs=5), marks=needs_relay)]
)
def test_one_basis_reads_its_own_detectors(baseline):
    problem = Problem.from_stim_circuit(surface_circuit(), basis=True)
    shots = sample(problem, 1000, 3)
    result = baseline.decoder(problem).decode_batch(shots.syndromes)
    wrong = failures(problem, shots, result.observables, result.converged).sum()
    assert wrong < shots.observables.sum() / 3


def test_matching_refuses_hyperedges_instead_of_ignoring_them():
    whole = Problem.from_detector_error_model(surface_circuit().detector_error_model())
    for problem in (whole, problem_of("bb:72")):
        with pytest.raises(InputError, match="more than two checks"):
            Matching().decoder(problem)


def test_a_higher_osd_order_finds_lighter_solutions():
    problem = problem_of("bb:72", 0.08, bias="1:0:0")
    shots = sample(problem, 100, 4).syndromes
    zero, sweeping = (
        BpOsd(osd=osd, max_iter=3).decoder(problem).decode_batch(shots) for osd in (0, "CS-10")
    )
    assert zero.converged.all() and sweeping.converged.all()
    assert np.count_nonzero(sweeping.correction) < np.count_nonzero(zero.correction)


def test_an_osd_order_beyond_the_code_is_harmless():
    problem = problem_of("steane", 0.2)
    decoder = BpOsd(osd="cs-500", max_iter=1).decoder(problem)
    assert decoder.decode_batch(sample(problem, 200, 5).syndromes).converged.all()


@needs_relay
def test_relay_takes_the_five_solutions_of_its_own_sinter_decoder_and_gains_by_them():
    shared = {"p": 0.07, "algorithm": "relay-bp", "legs": 20}
    points = sweep("bb:72", **shared) + sweep("bb:72", **shared, solutions=1)
    default, first = run_study(points, 1000, workers=1)
    assert default.settings["solutions"] == 5 and default.errors < first.errors


@needs_relay
def test_relay_keeps_to_its_iteration_budget():
    unsatisfiable = Problem.from_check_matrix([[1, 1], [1, 1]], 0.1)
    result = RelayBp(first_iter=10, leg_iter=5, max_iter=27).decoder(unsatisfiable).decode([1, 0])
    assert (result.converged, result.iterations) == (False, 25)


@needs_tesseract
@pytest.mark.parametrize("beam", ["long", "short"])
def test_tesseract_has_the_settings_and_the_answers_of_its_own_sinter_decoder(beam, monkeypatch):
    import tesseract_decoder as library

    configure, made = library.tesseract.TesseractConfig, []
    monkeypatch.setattr(
        library.tesseract, "TesseractConfig", lambda **kw: made.append(kw) or configure(**kw)
    )
    circuit = surface_circuit()
    problem = Problem.from_stim_circuit(circuit)
    shots = sample(problem, 300, 6).syndromes
    ours = Tesseract(beam=beam).decoder(problem).decode_batch(shots)
    preset = library.make_tesseract_sinter_decoders_dict()[f"tesseract-{beam}-beam"]
    theirs = preset.compile_decoder_for_dem(dem=circuit.detector_error_model()).decoder
    for name in ("det_beam", "beam_climbing", "no_revisit_dets", "pqlimit", "det_orders"):
        assert made[0][name] == getattr(theirs.config, name), name
    assert ours.converged.all() and ours.observables.any()
    assert np.array_equal(ours.observables, theirs.decode_batch(shots.astype(bool)))


@needs_tesseract
def test_tesseract_finds_the_likeliest_error_and_says_when_there_is_none():
    # The first two columns differ only in their observables, and the last has no check.
    checks = [[1, 1, 0, 0, 1, 0], [0, 0, 1, 1, 1, 0], [0, 0, 1, 1, 1, 0]]
    priors = np.array([0.05, 0.2, 0.9, 0.3, 0.15, 0.7])
    problem = Problem.from_check_matrix(checks, priors, [[1, 0, 1, 0, 0, 1]])
    errors = np.array(list(product((0, 1), repeat=6)))
    errors = errors[np.argsort(-errors @ np.log(priors / (1 - priors)))]
    syndromes, likeliest = np.unique(problem.syndromes_of(errors), axis=0, return_index=True)
    decoder = Tesseract().decoder(problem)
    assert decoder.decode_batch(syndromes).correction.tolist() == errors[likeliest].tolist()
    assert not decoder.decode([0, 1, 0]).converged


@pytest.mark.parametrize(
    "options",
    [
        {"osd": "cs"},
        {"scaling": 1.5},
        {"osd": "e-40"},
        {"relay_gammas": "0.1:1:0"},
        {"legs": 0},
        {"columns": "y"},
    ],
)
def test_bad_settings_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options)).replace("_", "-")):
        sweep("steane", p=0.1, algorithm="bp-osd,relay-bp", **options)


@pytest.mark.parametrize("name", BASELINES)
def test_a_missing_package_names_the_extra(name, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, BASELINES[name].package, None)
    extra = name if name in NEEDS else "peers"
    with pytest.raises(ToolError, match=rf"pip install '\.\[{extra}\]'"):
        run_study(sweep("planar:3", p=0.1, algorithm=name), 10, out=tmp_path / "study.csv")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "weaker", [{"osd": 0}, {"osd": 0, "schedule": "parallel", "max_iter": 144}]
)
def test_bp_osd_beats_order_0_and_the_settings_of_its_own_sinter_decoder(weaker):
    shared = {"p": 0.07, "algorithm": "bp-osd"}
    points = sweep("bb:144", **shared) + sweep("bb:144", **shared, **weaker)
    default, other = run_study(points, 1000, workers=1)
    assert default.errors < 0.8 * other.errors


def test_the_scaling_of_bp_osd_acts_and_is_named():
    growing, scaled = sweep("planar:4", p=0.1, algorithm="bp-osd", scaling="growing,0.5")
    records = run_study([growing, scaled], 100, workers=1)
    assert records[0].mean_iterations != records[1].mean_iterations
    assert [point_of(record).settings for record in records] == [growing.settings, scaled.settings]
    assert decoder_labels([growing.metadata, scaled.metadata]) == [
        "bp-osd scaling=growing",
        "bp-osd scaling=0.5",
    ]
    assert len(sweep("steane", p=0.1, algorithm="bp-osd", check_rule="tanh", scaling="0.5,1")) == 1
