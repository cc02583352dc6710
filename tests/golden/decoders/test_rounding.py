import re

import pytest

from ewabp.golden import EWAInit, EWARelay, FixedDecoder, Momentum, Precision
from ewabp.golden.decoders.rounding import rounding_note
from ewabp.golden.decoders.settings import Settings
from support import problem_named, succeeds


def note_and_spec(algorithm, **precision):
    decoder = FixedDecoder(problem_named("planar:7"), algorithm, Precision(**precision))
    return rounding_note(Settings.of(decoder).to_options()), decoder.spec


def built(note):
    return [
        float(n)
        for part in re.findall(r"built as ([^,(]+)", note)
        for n in re.findall(r"[\d.]+", part)
    ]


@pytest.mark.parametrize("alpha", [0.97, 0.7, 0.53125])
def test_the_note_gives_the_alpha_in_the_constants(alpha):
    note, spec = note_and_spec(EWAInit(alpha=alpha))
    assert f"--alpha {alpha} " in note
    assert built(note) == [1 - spec.factors[0, 0] / 16]
    note, spec = note_and_spec(Momentum(alpha=alpha, gamma=0.3))
    assert built(note) == [spec.factors[0, 0] / 16, spec.format.gamma / 16]


def test_the_note_covers_spread_and_legs():
    note, spec = note_and_spec(EWARelay(alpha=0.7, spread=0.2, leg_alphas=(0.3, 1.1)))
    first, *later = 1 - spec.factors / 16
    assert built(note) == [first.min(), first.max(), *(level[0] for level in later)]


def test_exact_settings_get_no_note():
    assert note_and_spec(EWARelay())[0] is None
    assert note_and_spec(EWAInit(alpha=0.53125), alpha_bits=5)[0] is None
    assert rounding_note(Settings(EWAInit(alpha=0.97), None).to_options()) is None


@pytest.mark.parametrize(
    "line",
    [
        "decode --in shots.01 --out out",
        "trace --out out.svg",
        "generate --out out",
        "study --shots 10",
        "tune --shots 10 --candidates 2 --out out",
    ],
)
def test_every_command_reports_the_alpha_asked_for_and_the_one_built(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "shots.01").write_text("0000\n")
    settings = ["--p", 0.1, "--algorithm", "ewa", "--alpha", 0.97, "--spread", 0]
    outcome = succeeds(*line.split(), "planar:2", *settings)
    assert "--alpha 0.97 is built as 1 " in outcome.out + outcome.err
    if line.startswith("generate"):
        assert "--alpha 0.97 is built as 1 " in (tmp_path / "out" / "datasheet.md").read_text()
