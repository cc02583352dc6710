"""Every way to name a problem works in every command, and survives being stored."""

import json

import pytest

from ewabp.golden.problems.sources import load_problem
from ewabp.hw import Design
from ewabp.sim import read_study
from support import refused, succeeds

FILES = {
    "H.txt": "1 1 0\n0 1 1",
    "L.txt": "1 0 0",
    "P.csv": "fault,p (%)\n2,3\n0,1\n1,2",
    "gauge.txt": "X0 X1\nX2 X3\nZ0 Z2\nZ1 Z3",
    "mine.txt": "Z0 Z1",
    "shots.01": "10\n11\n",
}
WAYS = {
    "matrix": {"checks": "H.txt", "observables": "L.txt", "priors": "P.csv"},
    "subsystem": {"source": "gauge.txt", "gauge": True, "logicals": "mine.txt", "p": 0.05},
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def typed(options):
    return [
        value if name == "source" else f"--{name}" + ("" if value is True else f"={value}")
        for name, value in options.items()
    ]


@pytest.mark.parametrize("options", WAYS.values(), ids=WAYS)
def test_every_command(folder, options):
    problem, words = load_problem(**options), typed(options)
    facts = json.loads(succeeds("info", *words, "--json").out)
    assert (facts["name"], facts["k"], facts["checks"]) == (problem.name, 1, 2)
    succeeds("generate", *words, "--out", "core")
    assert Design.load("core").problem.fingerprint == problem.fingerprint
    for shots in (100, 200):
        succeeds("study", *words, "--shots", shots, "--out", "rows.csv")
    (record,) = read_study("rows.csv")
    assert (record.shots, record.metadata["fingerprint"]) == (200, problem.fingerprint)
    succeeds("tune", *words, "--shots", 100, "--candidates", 2, "--out", "tuned.toml")
    succeeds("decode", *words, "--config", "tuned.toml", "--in", "shots.01", "--out", "out.txt")
    assert len((folder / "out.txt").read_text().split()) == 2
    succeeds("trace", *words, "--syndrome", "10", "--out", "shot.svg")
    assert problem.name in succeeds("spectrum", *words, "--max-weight", 1).out


def test_a_command_says_once_how_it_read_the_priors(folder):
    (folder / "rates.csv").write_text("# pz,px,py\n" + "0.03,0.001,0.002\n" * 5)
    said = "rates.csv: 5 qubits in order; columns Z, X, Y; mean rates X 0.001, Y 0.002, Z 0.03\n"
    assert succeeds("info", "five-qubit", "--priors", "rates.csv").err == said
    twice = ("five-qubit", "FIVE_QUBIT", "--priors", "rates.csv", "--shots", 10)
    assert succeeds("study", *twice).err.count(said) == 1


def test_info_needs_no_noise_and_prints_derived_stabilizers():
    assert json.loads(succeeds("info", "--checks", "H.txt", "--json").out)["n"] == 3
    assert succeeds("info", "gauge.txt", "--gauge", "--paulis").out == "XXXX\nZZZZ\n"
    assert "--gauge" in refused("info", "gauge.txt")


def test_a_settings_file_lends_a_matrix_its_rate_but_not_its_bias(folder):
    (folder / "noise.toml").write_text('p = 0.1\nbias = "1:1:4"')
    succeeds(
        "study", "--checks", "H.txt", "--config", "noise.toml", "--shots", 10, "--out", "a.csv"
    )
    (record,) = read_study("a.csv")
    assert record.metadata["p"] == 0.1 and "bias" not in record.metadata
