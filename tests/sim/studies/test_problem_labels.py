"""Problems are named by what tells them apart, from a study's file alone."""

from pathlib import Path

import pytest
import sinter
import stim

from ewabp.sim import Record, read_study, run_study, sweep
from ewabp.sim.studies.problem_labels import code_label, position_of, problem_labels
from ewabp.sim.studies.study_file import HEADER, render
from ewabp.sim.studies.summary import summary


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def memory(path, rounds=3, p=0.01, **options):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=rounds, after_clifford_depolarization=p
    ).to_file(path)
    return sweep(path, max_iter=2, **options)


def labels(points):
    run_study(points, 10, out="study.csv", workers=1)
    return problem_labels([record.metadata for record in read_study("study.csv")])


def test_files_of_one_name_are_told_by_their_folders():
    points = memory("data/x/r3/c.stim") + memory("data/z/r4/c.stim", 4) + memory("data/other.stim")
    assert labels(points) == ["c (x/r3)", "c (z/r4)", "other"]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"rounds": 4}, ["c (3 rounds)", "c (4 rounds)"]),
        ({"basis": True}, ["c (24 checks)", "c (16 checks)"]),
    ],
)
def test_one_file_is_told_by_what_changed(change, expected):
    assert labels(memory("c.stim") + memory("c.stim", **change)) == expected


def test_links_are_told_from_one_basis_by_the_checks_that_they_read():
    points = memory("c.stim", basis=True) + memory("c.stim", correlated=True)
    assert labels(points) == ["c (16 checks)", "c (24 checks)"]


def test_another_noise_is_told_by_the_mean_number_of_faults():
    points, expected = [], []
    for p in (0.01, 0.02):
        points += memory("c.stim", p=p)
        model = stim.Circuit.from_file("c.stim").detector_error_model().flattened()
        mean = sum(line.args_copy()[0] for line in model if line.type == "error")
        expected.append(f"c ({mean:.3g} faults per shot)")
    assert labels(points) == expected


def test_priors_files_tell_codes_apart():
    points = []
    for name, rate in (("low.txt", "0.01\n"), ("high.txt", "0.02\n")):
        Path(name).write_text(rate * 7)
        points += sweep("steane", priors=name)
    assert labels(points) == ["steane (low.txt)", "steane (high.txt)"]


def test_the_fields_that_names_share_are_printed_once():
    points = memory("d=3,r=3,noise=a.stim") + memory("d=3,r=4,noise=a.stim", 4)
    assert labels(points) == ["r=3", "r=4"]
    assert summary(read_study("study.csv")).count("d=3,noise=a") == 1


def test_rows_of_the_first_release_fall_back_on_the_fingerprint():
    points = [{"code": "c", "fingerprint": digit * 64} for digit in "01"]
    assert problem_labels(points) == ["c (000000)", "c (111111)"]


@pytest.mark.parametrize("first_release", [False, True])
def test_a_moved_circuit_resumes_and_sinter_still_reads_the_file(first_release):
    (record,) = run_study(memory("old/c.stim"), 10, workers=1)
    kept = {k: v for k, v in record.metadata.items() if k != "about" or not first_release}
    Path("study.csv").write_text(HEADER + render(Record(kept, 10, record.errors, 0, record.counts)))
    run_study(memory("new/c.stim"), 30, out="study.csv", workers=1)
    (stats,) = sinter.read_stats_from_csv_files("study.csv")
    assert stats.shots == 30 and len(Path("study.csv").read_text().splitlines()) == 3


@pytest.mark.parametrize(
    ("point", "curve", "position"),
    [
        ({"code": "toric:6", "p": 0.1}, "toric:6", ("toric", 6, 0.1)),
        (
            {"code": "bb:72", "p": 0.01, "noise": "phenomenological", "bias": "1:0:0"},
            "bb:72 phenomenological bias=1:0:0",
            ("bb phenomenological bias=1:0:0", 6, 0.01),
        ),
        ({"code": "hx+hz", "p": 0.1}, "hx+hz", ("hx+hz", None, 0.1)),
        ({"code": "r=15,d=5,p=1e-3,b=X"}, "r=15,d=5,b=X", ("b=X", 5, 0.001)),
        ({"code": "d=5,p=0.001"}, "d=5", ("circuit", 5, 0.001)),
        ({"code": "p=0.001"}, "circuit", ("circuit", None, 0.001)),
        ({"code": "d=big,p=nan"}, "d=big,p=nan", ("d=big,p=nan", None, None)),
        *(
            ({"code": name}, "d=5", ("circuit", 5, 0.001))
            for name in (
                *("d=5, p=0.001", "D=5,P=0.001", "d=5,p=0.001 (1)", "d = 5; p = 1e-3 - Copy (2)"),
                *("d=5 p=0.001", "p=1e-3_d=5", "d=5,p=0.001 copy 2"),
            )
        ),
        ({"code": "surface d=5,p=0.001 old"}, "surface,d=5,old", ("surface,old", 5, 0.001)),
        ({"code": "d=5,p=0,001"}, "d=5,p=0,001", ("p=0,001", 5, None)),
        ({"code": "D=7,d=5"}, "d=7,d=5", ("d=7,d=5", None, None)),
        ({"code": "=1+1"}, "=1+1", ("=1+1", None, None)),
        ({"code": "memory"}, "memory", ("memory", None, None)),
    ],
)
def test_a_problem_has_a_position_in_a_sweep(point, curve, position):
    assert (code_label(point), position_of(point)) == (curve, position)
