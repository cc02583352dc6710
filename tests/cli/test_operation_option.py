"""`circuit --operation` writes logical operations, which the other commands read as a file."""

import json

import pytest

from support import refused, succeeds

NOISE = ("--noise", "circuit", "--p", 0.001)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("words", "facts"),
    [
        ("zz --repeat 2", "qubits 41, rounds 15, detectors 256, observables 4"),
        ("ZZ --memory x", "qubits 41, rounds 9, detectors 152, observables 1"),
        ("cnot --repeat 3 --rounds 1", "qubits 34, rounds 4, detectors 64, observables 2"),
    ],
)
def test_operations_are_written_and_decoded(words, facts):
    done = succeeds(
        "circuit", "rotated:3", *NOISE, "--operation", *words.split(), "--out", "c.stim"
    )
    assert done.out.splitlines() == [f"wrote c.stim: {facts}", "distance at most 3"]
    assert "warning" not in done.err
    (row,) = json.loads(succeeds("study", "c.stim", "--shots", 200, "--workers", 1, "--json").out)
    assert row["failures"] <= 10
    assert row["decoder"].endswith("links")


def test_a_short_merge_is_a_warning():
    words = ("rotated:5", *NOISE, "--operation", "zz", "--rounds", 2, "--out", "c.stim")
    done = succeeds("circuit", *words)
    assert "distance at most 2" in done.out
    assert "at most 2, below the code's 5" in done.err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("planar:3 --noise circuit --p 0.01 --operation zz", "such as rotated:5"),
        ("rotated:3 --p 0.01 --operation zz", "give --noise"),
        ("rotated:3 --noise circuit --p 0.01 --operation xx", "choose from zz, cnot"),
        ("rotated:3 --noise circuit --p 0.01 --repeat 2", "add --operation"),
        ("rotated:3 --noise circuit --p 0.01 --operation zz --repeat 0", "--repeat is 0"),
        ("rotated:3 --noise circuit --p 0.01 --operation zz --repeat 100000", "lower --repeat"),
        ("rotated:3 --noise circuit --p 0.01 --operation zz --bias 1:1:4", "no --bias"),
        ("rotated:3 --noise circuit --p 0.01 --operation zz --logicals z.txt", "out --logicals"),
        (
            "rotated:3 --noise phenomenological --priors p.txt --p-measure 0.01 --operation cnot",
            "give --p",
        ),
    ],
)
def test_refusals(tmp_path, words, cause):
    (tmp_path / "z.txt").write_text("ZZZIIIIII\n")
    (tmp_path / "p.txt").write_text("0.01\n" * 9)
    assert cause in refused("circuit", *words.split(), "--out", "new.stim")
    assert not (tmp_path / "new.stim").exists()
