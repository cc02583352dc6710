import os

import pytest

from ewabp.sim.rtl import kept_builds


@pytest.fixture
def keep(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))

    def kept(name):
        (tmp_path / "program").write_text(name * 1000)
        kept_builds.keep(kept_builds.place_of(name), [tmp_path / "program"])
        return kept_builds.place_of(name)

    return kept


def test_a_damaged_build_is_not_used(keep, tmp_path):
    place = keep("a")
    assert kept_builds.restore(place, tmp_path / "out")
    assert (tmp_path / "out" / "program").read_text() == "a" * 1000
    (place / "program").write_text("a" * 999)
    assert not kept_builds.restore(place, tmp_path / "out")
    assert kept_builds.restore(keep("a"), tmp_path / "out")


def test_the_build_longest_unused_makes_room(keep, tmp_path, monkeypatch):
    monkeypatch.setattr(kept_builds, "MOST_BYTES", 2500)
    places = [keep("a"), keep("b")]
    for age, place in enumerate(places):
        os.utime(place / "digests", (age, age))
    kept_builds.restore(places[0], tmp_path / "out")
    places.append(keep("c"))
    assert [place.exists() for place in places] == [True, False, True]
