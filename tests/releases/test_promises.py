"""Programs and files made with a release keep working, and keep their meaning."""

import json
from collections import Counter

import pytest

from ewabp.sim import read_study, run_study
from ewabp.sim.studies.sweeps import point_of
from releases import snapshot

RELEASES = sorted(snapshot.FIXTURES.glob("release-*"))


def recorded(part):
    """The entries of each release, and of each format version since, as (name, value)."""
    return [
        pytest.param(name, value, id=f"{path.parent.name}-{name}")
        for path in sorted(snapshot.FIXTURES.glob(f"*/{part}.json"))
        for name, value in json.loads(path.read_text()).items()
    ]


def accepts_every_call(new, old):
    """Whether parameters `new` take every call that `old` took, with the same defaults."""
    if old is None or new is None:
        return old == new
    by_position = [parameter for parameter in old if "POSITIONAL" in parameter]
    added = [parameter.split(" ", 2) for parameter in new if parameter not in old]
    return (
        new[: len(by_position)] == by_position
        and set(old) <= set(new)
        and all(len(parts) == 3 or parts[1].startswith("VAR_") for parts in added)
    )


def test_the_judge_of_signatures_notices_breaks():
    a, b = "a POSITIONAL_OR_KEYWORD", "b POSITIONAL_OR_KEYWORD 1"
    assert accepts_every_call([a, b, "c KEYWORD_ONLY None"], [a, b])
    for broken in ([a], [b, a], [a, b, "c KEYWORD_ONLY"], [a, b.replace("1", "2")], None):
        assert not accepts_every_call(broken, [a, b])


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_public_names_keep_their_arguments(release):
    now, then = snapshot.public_names(), json.loads((release / "names.json").read_text())
    assert not then.keys() - now.keys()
    assert not [name for name in then if not accepts_every_call(now[name], then[name])]


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_commands_keep_their_flags(release):
    now = snapshot.command_flags()
    for command, flags in json.loads((release / "flags.json").read_text()).items():
        assert flags.items() <= now[command].items(), command


@pytest.mark.parametrize(("folder", "expected"), recorded("designs"))
def test_a_stored_design_decodes_as_it_did(folder, expected):
    assert snapshot.design_answers(folder) == expected


@pytest.mark.parametrize(("file", "expected"), recorded("settings"))
def test_stored_settings_decode_as_they_did(file, expected):
    assert snapshot.settings_answers(file) == expected


@pytest.mark.parametrize(("name", "expected"), recorded("paper"))
def test_the_papers_algorithms_decode_as_they_did(name, expected):
    assert snapshot.paper_answers(name) == expected


@pytest.mark.parametrize(
    "path", sorted(snapshot.FIXTURES.glob("study-*.csv")), ids=lambda p: p.name
)
def test_a_stored_study_is_counted_again_alike(path):
    # Stim's shots, unlike ours, may change with its version and the machine.
    stored = [record for record in read_study(path) if "p" in record.metadata]
    assert len(stored) >= 4
    for record in stored:
        point = point_of(record)
        assert point.metadata == record.metadata
        (again,) = run_study([point], record.shots, workers=1)
        assert (again.errors, _outcomes(again)) == (record.errors, _outcomes(record))


def _outcomes(record):
    return Counter(record.histogram), record.not_converged, record.counts["total_iterations"]
