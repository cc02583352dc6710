"""`study --json`. Its figures for a streaming core are in test_backlog.py."""

import json

import pytest

from ewabp.sim import read_study
from support import memory_circuit, succeeds


def rows_of(*arguments):
    return json.loads(succeeds("study", *arguments, "--json").out)


def test_each_row_names_its_point_and_has_the_counts_of_the_csv(tmp_path):
    out = tmp_path / "study.csv"
    rows = rows_of("planar:3", "--p", "0.05,0.1", "--bits", 5, "--shots", 500, "--out", out)
    assert [(row["code"], row["p"]) for row in rows] == [("planar:3", 0.05), ("planar:3", 0.1)]
    for row, record in zip(rows, read_study(out), strict=True):
        assert (row["shots"], row["failures"], row["settings"]["bits"]) == (500, record.errors, 5)
        assert (row["per_shot"], *row["per_shot_interval"]) == record.rate
        assert row["per_round"] is row["per_round_interval"] is None
        assert "delay_mean" not in row


def test_a_rate_per_round_is_given_unless_only_its_lower_bound_is_known(tmp_path):
    paths = tmp_path / "quiet.stim", tmp_path / "loud.stim"
    for path, p in zip(paths, (0.01, 0.2), strict=True):
        memory_circuit(5, p=p).to_file(path)
    quiet, loud = rows_of(*paths, "--basis", "--algorithm", "ewa", "--shots", 300)
    assert quiet["failures"] > 0
    assert (1 - (1 - 2 * quiet["per_round"]) ** 5) / 2 == pytest.approx(quiet["per_shot"])
    assert loud["per_round"] is None
    assert 0 < loud["per_round_interval"][0] < loud["per_round_interval"][1] == 1


def test_a_baseline_has_one_row_which_names_its_better_form():
    pytest.importorskip("ldpc")
    flags = "planar:3", "--p", 0.1, "--algorithm", "bp-osd", "--shots", 500
    forms = [rows_of(*flags, "--columns", form)[0] for form in ("apart", "joint")]
    (row,) = rows_of(*flags)
    assert row["settings"] == min(forms, key=lambda form: form["failures"])["settings"]
