"""Rows of earlier releases keep their meaning, and a study extends them."""

import csv
import json
import shutil
from collections import Counter
from pathlib import Path

import pytest
import sinter
import stim

from ewabp.golden import InputError
from ewabp.sim import Record, read_study, run_study, sweep, write_report
from ewabp.sim.reports.entries import entries_of
from ewabp.sim.studies.labels import decoder_labels, point_labels
from ewabp.sim.studies.migration import migrated
from ewabp.sim.studies.rebuilding import point_of
from ewabp.sim.studies.study_file import HEADER, render

FIXTURES = Path(__file__).parents[2] / "fixtures"
STORED = sorted(str(path.relative_to(FIXTURES)) for path in FIXTURES.rglob("study-*.csv"))


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def shots_by_sinter():
    return [stats.shots for stats in sinter.read_stats_from_csv_files("study.csv")]


@pytest.mark.parametrize("name", STORED)
def test_a_stored_study_opens_whole_and_each_point_has_a_name_of_its_own(name):
    records = read_study(FIXTURES / name)
    stored = sinter.read_stats_from_csv_files(FIXTURES / name)
    assert [(r.shots, r.errors) for r in records] == [(s.shots, s.errors) for s in stored]
    assert len(set(point_labels([record.metadata for record in records]))) == len(stored)


def test_a_report_draws_every_row_that_does_not_say_which_settings_were_given():
    records = read_study(FIXTURES / "release-0.2.0/study-circuits.csv")
    without_counts = [Record(r.metadata, r.shots, r.errors) for r in records]  # so fewer figures
    plots = write_report(without_counts, "report").plots
    tables = (plot.with_suffix(".csv").read_text().splitlines() for plot in plots)
    drawn = {row["decoder"]: row["failures"] for table in tables for row in csv.DictReader(table)}
    assert sorted(map(int, drawn.values())) == sorted(record.errors for record in records)
    assert drawn["ewa-relay 6-bit window=3"] == "11"


def test_a_basis_that_holds_every_detector_is_one_decoder_in_old_rows_and_new():
    for d in (3, 5):
        noise = {"rounds": 3, "before_measure_flip_probability": 0.01}
        stim.Circuit.generated("repetition_code:memory", distance=d, **noise).to_file(f"{d}.stim")
    old, new = (point.metadata for point in sweep("3.stim", "5.stim", basis=True, algorithm="bp"))
    about = {name: value for name, value in old["about"].items() if name != "detectors"}
    old = migrated(old | {"ewabp_study": 1, "about": about})
    assert decoder_labels([old, new]) == ["bp 6-bit", "bp 6-bit"]


@pytest.mark.parametrize(
    "name", ["study-v1-relay.csv", "study-v2.csv", "release-0.3.0/study-codes.csv"]
)
def test_a_stored_row_is_extended_and_sinter_adds_it_up(name):
    shutil.copy(FIXTURES / name, "study.csv")
    first, *others = read_study("study.csv")
    point, wanted = point_of(first), first.shots + 100
    (extended,) = run_study([point], wanted, out="study.csv", workers=1)
    (afresh,) = run_study([point], wanted, workers=1)
    assert (extended.errors, extended.histogram) == (afresh.errors, afresh.histogram)
    assert shots_by_sinter() == [wanted, *(record.shots for record in others)]
    assert read_study("study.csv")[1:] == others


def test_rows_of_two_passes_and_of_the_whole_graph_stay_apart_from_links():
    for name in ("study-circuits.csv", "surface3.stim"):
        shutil.copy(FIXTURES / "release-0.3.0" / name, ".")
    old = read_study("study-circuits.csv")
    passes = [record for record in old if "link_levels" in record.metadata]
    # In float, such a row has every setting of links, and no width for its first pass.
    (twin,) = sweep("surface3.stim", bits="float")
    in_float = {name: v for name, v in twin.metadata.items() if name != "pieces"}
    with Path("study-circuits.csv").open("a") as file:
        file.write(
            render(Record(in_float | {"ewabp_study": 1}, 50, 2, 0, Counter(shot_index_sum=1225)))
        )
    run_study(sweep("surface3.stim", whole=True), 40, out="study-circuits.csv", workers=1)

    points = [twin, *sweep("surface3.stim"), *sweep("surface3.stim", **passes[0].settings)]
    assert [r.shots for r in run_study(points, 20, out="study-circuits.csv")] == [20, 20, 20]
    now = read_study("study-circuits.csv")
    assert now[: len(old)] == old and len(now) == len(old) + 5
    labels = [entry.decoder for entry in entries_of(now)]
    assert sum("two passes" in label for label in labels) == len(passes) + 1 == 4
    assert sum("links" in label for label in labels) == 3
    assert any("first_pass_bits=4" in label for label in labels)
    with pytest.raises(InputError, match="two passes are no longer built"):
        point_of(passes[0])


def test_a_stored_design_of_two_passes_is_studied_as_such():
    folder = FIXTURES / "release-0.2.0/two-passes"
    stored = json.loads((folder / "design.json").read_text())
    (record,) = run_study(sweep(folder), 20, workers=1)
    assert record.metadata["first_pass_bits"] == stored["settings"]["first_pass_bits"]
    assert decoder_labels([record.metadata]) == ["ewa-relay 6-bit two passes"]
    assert point_of(record).metadata == record.metadata


def test_a_baselines_row_without_a_form_or_scaling_extends_only_the_same_decoder():
    pytest.importorskip("ldpc")
    points = sweep(
        "steane", p=0.1, algorithm="bp-osd", scaling="growing,0.625", columns="apart,joint"
    )
    (record,) = run_study(points[:1], 50, workers=1)
    old = {k: v for k, v in record.metadata.items() if k not in ("scaling", "columns", "about")}
    row = Record(old | {"ewabp_study": 1}, 50, record.errors, 0, record.counts)
    Path("study.csv").write_text(HEADER + render(row))
    assert [each.shots for each in run_study(points, 20, out="study.csv")] == [50, 20, 20, 20]
    assert shots_by_sinter() == [50, 20, 20, 20]


def test_extending_a_row_adds_how_its_problem_was_read():
    shutil.copy(FIXTURES / "release-0.2.0/study-circuits.csv", "study.csv")
    shutil.copy(FIXTURES / "release-0.2.0/surface3.stim", ".")
    old = read_study("study.csv")[0]
    with pytest.raises(InputError, match="run its study again with more --shots"):
        point_of(old)
    points = sweep("surface3.stim", basis=True, **old.settings)
    run_study(points, old.shots + 1, out="study.csv", workers=1)
    new = read_study("study.csv")[0]
    assert (new.shots, new.metadata["about"]["detectors"]) == (old.shots + 1, "basis")
    assert point_of(new).problem.fingerprint == old.metadata["fingerprint"]
    assert len(shots_by_sinter()) == 7


@pytest.mark.parametrize(
    ("noise", "options", "key"),
    [
        ("X_ERROR(0.9) 0 1\nM 0 1", {}, "likely_faults"),
        ("X_ERROR(0.1) 0\nMPAD 0\nM 0", {"readout_error": 0.1}, "perfect_results"),
    ],
)
def test_a_row_whose_problem_is_now_read_otherwise_is_not_extended(noise, options, key):
    Path("c.stim").write_text(f"{noise}\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-2]")
    points = sweep("c.stim", **options)
    (record,) = run_study(points, 50, workers=1)
    old = {name: value for name, value in record.metadata.items() if name != key}
    row = Record(old | {"ewabp_study": 1}, 50, record.errors, 0, record.counts)
    Path("study.csv").write_text(HEADER + render(row))
    run_study(points, 80, out="study.csv", workers=1)
    assert shots_by_sinter() == [50, 80]
    assert len(set(point_labels([each.metadata for each in read_study("study.csv")]))) == 2
