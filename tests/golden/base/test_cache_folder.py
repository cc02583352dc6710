import os
import tempfile

import pytest

from ewabp.golden.base import cache


@pytest.fixture
def homeless(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file" / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    cache.temporary_cache.cache_clear()
    yield tmp_path / f"ewabp-cache-{os.getuid()}"
    cache.temporary_cache.cache_clear()


def test_builds_and_tools_fall_back_on_a_private_folder(homeless):
    assert cache.cache_folder() == homeless / "ewabp"
    assert homeless.stat().st_mode & 0o777 == 0o700
    cache.provide_cache_for_tools()
    assert os.environ["XDG_CACHE_HOME"] == str(homeless)


def test_a_folder_that_others_can_write_is_not_used(homeless):
    homeless.mkdir()
    homeless.chmod(0o777)
    assert homeless not in cache.cache_folder().parents
