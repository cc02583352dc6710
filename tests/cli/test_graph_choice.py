"""Which graph of a circuit the commands, settings files and sinter decode."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from ewabp.golden import EWARelay, FixedDecoder, InputError, Problem, sample
from ewabp.golden.problems.pieces import pieces_of
from ewabp.hw import Design
from ewabp.sim import SinterDecoder, read_study, run_study, sinter_decoders, sweep
from ewabp.sim.studies.labels import detectors_of
from ewabp.sim.studies.rebuilding import point_of
from memories import honeycomb_memory
from support import memory_circuit, refused, succeeds

FIXTURES = Path(__file__).parents[1] / "fixtures"
MEMORY, SAID = "memory.stim", "decoding with links"
LINKS, WHOLE, BASIS = "links", "all detectors", "one basis"


@pytest.fixture(autouse=True)
def beside_a_circuit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    memory_circuit(3, p=0.01).to_file(MEMORY)
    np.save("in.npy", sample(Problem.from_stim_circuit(MEMORY), 300, 1).syndromes)


def graphs(*codes, **options):
    return [detectors_of(point.metadata) for point in sweep(*codes, **options)]


def decoded(*flags):
    said = succeeds("decode", MEMORY, *flags, "--in", "in.npy", "--out", "out.npy").err
    return np.load("out.npy").tolist(), said


@pytest.mark.parametrize(
    ("flags", "is_linked", "keywords"),
    [
        ("", True, {}),
        ("--correlated", True, {}),
        ("--min-link 0.2", True, {"min_link": 0.2}),
        (
            "--algorithm ewa-relay --link-levels 1",
            True,
            {"algorithm": EWARelay(), "link_levels": 1},
        ),
        ("--whole", False, {}),
        ("--algorithm ewa-relay", False, {"algorithm": EWARelay()}),
    ],
)
def test_decode_gives_the_models_answers_and_settings_that_repeat_them(flags, is_linked, keywords):
    model = FixedDecoder(Problem.from_stim_circuit(MEMORY, correlated=is_linked), **keywords)
    flips, said = decoded(*flags.split())
    assert flips == model.decode_batch(np.load("in.npy")).observables.tolist()
    assert said.count(SAID) == (not flags) and ("--link-levels" in said) == is_linked
    (settings,) = re.findall("settings: .*", said)
    again, said = decoded(*settings.split()[1:])
    assert again == flips and settings in said


def test_a_correction_is_of_whole_faults_unless_links_are_asked_for():
    for flags, correlated in (([], False), (["--correlated"], True)):
        problem = Problem.from_stim_circuit(MEMORY, correlated=correlated)
        assert len(decoded("--correction", *flags)[0][0]) == problem.num_variables


@pytest.mark.parametrize(
    "command",
    [
        "info memory.stim --json",
        "info rotated:3 --noise circuit --p 0.01 --json",
        "study memory.stim memory.dem --bits 5,6 --shots 10 --json",
        "spectrum memory.stim --max-weight 1 --json",
    ],
)
def test_the_default_says_so_once_and_leaves_json_alone(command):
    memory_circuit(3).detector_error_model().to_file("memory.dem")
    outcome = succeeds(*command.split())
    assert outcome.err.count(SAID) == 1 and "link" in json.dumps(json.loads(outcome.out))
    outcome = succeeds(*command.split(), "--whole")
    assert "link" not in outcome.err + outcome.out


def test_info_counts_all_pieces():
    problem = Problem.from_stim_circuit(MEMORY, correlated=True)
    facts, (graph, links) = json.loads(succeeds("info", MEMORY, "--json").out), pieces_of(problem)
    assert (facts["n"], facts["edges"]) == (graph.num_variables, graph.num_edges)
    assert (facts["links"], facts["whole_edges"]) == (len(links.source), problem.whole.num_edges)


def test_the_default_keeps_the_whole_graph_where_links_are_lacking():
    memory_circuit(3, code="repetition_code:memory").to_file("one.stim")
    assert succeeds("info", "one.stim").err == ""
    assert graphs("one.stim", MEMORY) == [WHOLE, LINKS]


def test_what_links_refuse_is_done_on_the_whole_graph_unless_they_were_asked_for(monkeypatch):
    def without_links(problem, rounds):
        if problem.is_linked:
            raise InputError("the pieces do not repeat")
        return problem

    monkeypatch.setattr("ewabp.cli.decode.problem_of_length", without_links)
    monkeypatch.setattr("ewabp.sim.studies.lengths._shared_problem", without_links)
    flips, said = decoded("--length", 3)
    assert flips == decoded("--whole")[0] and SAID not in said
    assert "decoding the whole graph, since links cannot be used: the pieces do not repeat" in said
    assert graphs(MEMORY, length=3) == [WHOLE]
    with pytest.raises(InputError, match="do not repeat"):
        sweep(MEMORY, length=3, correlated=True)


def test_a_honeycomb_keeps_its_whole_graph_for_soft_readout_and_for_lanes():
    honeycomb_memory(12).to_file(MEMORY)
    assert graphs(MEMORY, window="auto") == [LINKS]
    assert graphs(MEMORY, window="none,auto", soft_bits=1, readout_error=0.01) == [WHOLE] * 2
    assert graphs(MEMORY, window="auto", lanes=2) == [WHOLE]


@pytest.mark.parametrize(
    "options",
    [
        {"window": "auto", "length": 7},
        {"length": 7},
        {"finish": "clusters"},
        {"bits": "float", "schedule": "serial"},
        {"readout_error": 0.01},
        {"readout_error": 0.01, "soft_bits": 2, "window": 3},
    ],
    ids=str,
)
def test_other_options_work_with_links(options):
    memory_circuit(6).to_file(MEMORY)
    (record,) = run_study(sweep(MEMORY, **options), 200, workers=1)
    assert detectors_of(record.metadata) == LINKS and record.errors < 60


@pytest.mark.parametrize(
    ("flags", "is_linked", "said"),
    [
        ("", True, SAID),
        ("--whole", False, ""),
        ("--correction", False, ""),
        ("--lanes 2", False, "the bases apart"),
        ("--lanes 2 --correlated --window 3", False, "the bases apart"),
    ],
)
def test_a_datasheets_command_gives_the_same_core(flags, is_linked, said):
    memory_circuit(6 if "--window" in flags else 2, distance=2).to_file(MEMORY)
    assert said in succeeds("generate", MEMORY, *flags.split(), "--max-iter", 9, "--out", "a").err
    problem = Design.load("a").problem
    assert problem.is_linked == is_linked
    assert (problem.num_checks == problem.num_inputs) == (not said)
    command = re.search(r"ewabp (generate .*)", Path("a/datasheet.md").read_text())[1]
    succeeds(*shlex.split(command))
    assert Path("decoder.v").read_text() == Path("a/decoder.v").read_text()


def test_a_design_with_links_is_calibrated_from_the_rates_of_whole_faults():
    memory_circuit(6, distance=2).to_file(MEMORY)
    succeeds("generate", MEMORY, "--window", 3, "--runtime-priors", "--max-iter", 9, "--out", "a")
    memory_circuit(6, distance=2, p=0.002).to_file("new.stim")
    np.savetxt("new.txt", Problem.from_stim_circuit("new.stim").priors[:, 0])
    frames = []
    for model in ("new.txt", "new.stim", MEMORY):
        succeeds("calibrate", "a", "--model", model, "--out", "frame.hex")
        frames.append(Path("frame.hex").read_text())
    assert Design.load("a").problem.is_linked and frames[0] == frames[1] != frames[2]


def test_a_study_gives_links_and_the_whole_graph_the_same_shots(monkeypatch):
    def batch_size(problem):
        return 64 if problem.is_linked else 16

    monkeypatch.setattr("ewabp.sim.studies.batches.batch_size", batch_size)
    points = sweep(MEMORY, algorithm="default,ewa-relay")
    assert [detectors_of(point.metadata) for point in points] == [LINKS, WHOLE]
    seen = {point: [] for point in points}
    for point in points:

        def spy(shots, point=point):
            seen[point] += shots.syndromes.tolist()
            return point.decoder.decode_batch(shots.syndromes)

        monkeypatch.setattr(point.decoder, "decode_recorded", spy)
    run_study(points, 30, out="study.csv", workers=1)
    run_study(points, 150, out="study.csv", workers=1)
    linked, whole = seen.values()
    assert linked == whole and len(linked) == 150 and linked[:16] != linked[16:32]


def test_rows_of_links_share_their_problem_with_baselines_and_can_be_rebuilt():
    pytest.importorskip("pymatching")
    study = "study", MEMORY, "--out", "study.csv", "--json", "--shots"
    succeeds(*study, 50, "--algorithm", "pymatching")
    succeeds(*study, 70, "--algorithm", "pymatching", "--correlated")
    rows = json.loads(succeeds(*study, 60, "--algorithm", "default,ewa-relay,pymatching").out)
    assert [(row["problem"], row["decoder"], row["shots"]) for row in rows] == [
        ("memory", "ewa-relay 6-bit links", 60),
        ("memory", "ewa-relay 6-bit all detectors", 60),
        ("memory", "pymatching all detectors", 70),
    ]
    for record in read_study("study.csv"):
        assert point_of(record).metadata | {"about": 0} == record.metadata | {"about": 0}
    assert graphs(MEMORY, **rows[0]["settings"]) == [LINKS]


def test_each_option_of_a_study_applies_where_it_can():
    assert graphs(MEMORY, "steane", p=0.1, min_link=0.1) == [LINKS, None]
    assert graphs(MEMORY, correlated=False) + graphs(MEMORY, basis=False) == [WHOLE, LINKS]
    assert graphs(MEMORY, algorithm="default,ewa-relay", window=3, lanes=2) == [BASIS, WHOLE]
    assert graphs("rotated:3", p=0.01, noise="capacity,circuit") == [None, LINKS]


def test_a_spectrum_counts_whole_faults_and_judges_no_correction_of_pieces():
    found = json.loads(succeeds("spectrum", MEMORY, "--max-weight", 1, "--json").out)
    assert found["weights"][0]["tried"] == Problem.from_stim_circuit(MEMORY).num_variables
    assert found["details"][0]["unavoidable"] is None


def test_a_tuned_file_keeps_its_graph_unless_a_flag_overrides_it():
    tune = "tune", MEMORY, "--shots", 100, "--candidates", 2, "--max-iter", 20, "--out"
    succeeds(*tune, "whole.toml", "--whole")
    assert SAID in succeeds(*tune, "links.toml").err
    assert "correlated = true" in Path("links.toml").read_text()
    assert graphs(MEMORY, config="whole.toml") == [WHOLE]
    assert graphs(MEMORY, config="whole.toml", algorithm="default") == [LINKS]
    assert graphs(MEMORY, "steane", p=0.1, config="links.toml") == [LINKS, None]
    assert graphs(MEMORY, config="links.toml", basis=True) == [BASIS]
    assert graphs(MEMORY, config="links.toml", whole=True) == [WHOLE]
    succeeds("trace", MEMORY, "--config", "links.toml", "--out", "shot.svg")
    assert "piece" in Path("shot.svg").read_text()


@pytest.mark.parametrize(
    ("line", "graph"),
    [
        ("bits = 5", LINKS),
        ("algorithm = 'ewa'", WHOLE),
        ("whole = true", WHOLE),
        ("correlated = false", WHOLE),
    ],
)
def test_a_settings_file_follows_the_same_rule(line, graph):
    Path("s.toml").write_text(line)
    assert graphs(MEMORY, config="s.toml") == [graph]
    assert graphs(MEMORY, config="s.toml", correlated=True) == [LINKS]


@pytest.mark.parametrize("release", ["0.2.0", "0.3.0"])
def test_a_file_that_was_tuned_for_two_passes_gives_links_and_says_so(release):
    said = decoded("--config", FIXTURES / f"release-{release}/two-passes.toml")[1]
    assert "first_pass_bits is not read" in said and "--link-levels 12" in said


def test_the_few_coarse_levels_of_an_older_file_drop_no_links():
    for version, levels in ((3, 7), (4, 2)):
        Path("s.toml").write_text(f"format_version = {version}\ncorrelated = true\nlink_levels = 2")
        assert f"--link-levels {levels}" in decoded("--config", "s.toml")[1]


def test_what_does_not_apply_is_refused():
    study = "study", MEMORY, "--shots", 1
    for two in ("--correlated --basis", "--correlated --detectors 0-3", "--whole --correlated"):
        assert "give one" in refused("info", MEMORY, *two.split())
    assert "add --noise" in refused("study", "steane", "--p", 0.1, "--correlated", "--shots", 1)
    assert "--whole has none" in refused(*study, "--whole", "--min-link", 0.1)
    code = "generate", "steane", "--p", 0.1, "--out", "core"
    assert "without a circuit has none" in refused(*code, "--link-levels", 2)
    for text, flags, cause in [
        ("correlated = true", ["--basis", "--min-link", 0.1], "--basis has none"),
        ('correlated = "no"', [], "line 1: correlated"),
        ("correlated = true\nwhole = true", [], "line 2: whole"),
    ]:
        Path("s.toml").write_text(text)
        assert cause in refused(*study, "--config", "s.toml", *flags)
    with pytest.raises(InputError, match="give one"):
        SinterDecoder(basis=True, correlated=True)


def test_sinter_follows_the_same_rule(capsys):
    model = memory_circuit(3, p=0.01).detector_error_model(decompose_errors=True)
    packed, named = model.compile_sampler(seed=1).sample(500, bit_packed=True)[0], sinter_decoders()
    assert "links" in capsys.readouterr().err
    whole = [SinterDecoder(whole=True), SinterDecoder(correlated=False)]
    found = []
    for correlated, decoders in {
        True: [named["ewabp"], named["ewabp-correlated"]],
        False: whole,
    }.items():
        problem = Problem.from_detector_error_model(model, correlated=correlated)
        found.append(FixedDecoder(problem).decode_batch(packed, bit_packed_shots=True))
        for compiled in (decoder.compile_decoder_for_dem(dem=model) for decoder in decoders):
            flips = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=packed)
            assert np.array_equal(flips, found[-1].packed_observables)
    assert (found[0].observables != found[1].observables).any()


def test_a_report_compares_links_with_their_float_twin():
    succeeds(
        "study", MEMORY, "--bits", "4,float", "--max-iter", 10, "--shots", 200, "--out", "w.csv"
    )
    said = succeeds("report", "w.csv", "--out", "report").out
    assert "4 bits" in said and "add float" not in said and "pieces=" not in said


def test_swept_windows_are_named_by_their_size():
    said = succeeds("study", MEMORY, "--window", "3,4", "--shots", 10).out
    assert "links window=3" in said and "links window=4" in said
