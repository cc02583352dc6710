"""Every command merges `--config` with its flags by the same rule."""

import csv
import json
import re
import tomllib

import pytest

from support import refused, succeeds

MODEL = "error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1\n"
STORED = 'p = 0.07\nbias = "1:1:4"\nalgorithm = "ewa"\nalpha = 0.75\nbits = 5\nmax_iter = 9\n'
FLOAT_COMMANDS = ["decode", "trace", "study", "spectrum", "tune"]
COMMANDS = [*FLOAT_COMMANDS, "generate"]


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.dem").write_text(MODEL)
    (tmp_path / "s.toml").write_text(STORED)
    (tmp_path / "model.dem.01").write_text("10\n")
    (tmp_path / "steane.01").write_text("100000\n")


def line(command, code, *flags):
    own = {
        "decode": ["--in", f"{code}.01", "--out", "out.txt"],
        "trace": ["--out", "out.svg"],
        "study": ["--shots", 10, "--out", "out.csv"],
        "spectrum": ["--max-weight", 1],
        "tune": ["--shots", 20, "--candidates", 2, "--out", "out.toml"],
        "generate": ["--out", "out"],
    }
    return [command, code, "--config", "s.toml", *flags, *own[command]]


def settings_taken(folder, command, code, *flags):
    """As the command itself reports them, each as text."""
    outcome = succeeds(*line(command, code, *flags))
    if command == "study":
        (row,) = csv.DictReader(
            (folder / "out.csv").read_text().splitlines(), skipinitialspace=True
        )
        taken = json.loads(row["json_metadata"])
    elif command == "tune":
        taken = tomllib.loads((folder / "out.toml").read_text())
    else:
        (said,) = re.findall("^settings: (.*)", outcome.out + outcome.err, re.MULTILINE)
        taken = dict(re.findall(r"--(\S+) (\S+)", said))
    return {name.replace("-", "_"): str(value) for name, value in taken.items()}


@pytest.mark.parametrize("command", COMMANDS)
def test_the_files_noise_is_ignored_on_a_circuit_and_the_rest_is_kept(tmp_path, command):
    taken = settings_taken(tmp_path, command, "model.dem")
    assert (taken["alpha"], taken["bits"], taken["max_iter"]) == ("0.75", "5", "9")
    assert not taken.keys() & {"p", "bias"}


@pytest.mark.parametrize("command", FLOAT_COMMANDS)
def test_the_files_width_is_ignored_with_the_serial_schedule(tmp_path, command):
    taken = settings_taken(tmp_path, command, "steane", "--schedule", "serial")
    assert (taken["schedule"], taken["bits"], taken["alpha"]) == ("serial", "float", "0.75")


@pytest.mark.parametrize("command", COMMANDS)
def test_a_flag_overrides_the_file(tmp_path, command):
    taken = settings_taken(tmp_path, command, "steane", "--alpha", 0.5, "--bits", 4)
    assert (taken["alpha"], taken["bits"], taken["max_iter"]) == ("0.5", "4", "9")


@pytest.mark.parametrize("command", COMMANDS)
def test_a_flag_that_does_not_apply_is_refused_and_never_dropped(command):
    assert "--p" in refused(*line(command, "model.dem", "--p", 0.07))
    assert "serial" in refused(*line(command, "steane", "--schedule", "serial", "--bits", 5))
