import os
import threading
from pathlib import Path

import numpy as np
import pytest
import stim

from ewabp.golden import InputError
from ewabp.golden.base.reading import read_text
from ewabp.golden.base.writing import write_atomic, write_files
from ewabp.golden.shots.shot_files import (
    parse_syndromes,
    read_syndromes,
    render_bits,
    render_paulis,
)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.is_file()}


def test_other_files_and_permissions_survive(tmp_path):
    write_files(tmp_path, {"notes": "mine", "a": "old"})
    (tmp_path / "a").chmod(0o750)
    write_files(tmp_path, {"a": "new", "b": b"bytes"})
    assert contents(tmp_path) == {"notes": "mine", "a": "new", "b": "bytes"}
    assert (tmp_path / "a").stat().st_mode & 0o777 == 0o750


@pytest.mark.parametrize("fault", [OSError(28, "No space left"), KeyboardInterrupt()])
def test_a_late_failure_restores_everything(tmp_path, monkeypatch, fault):
    write_files(tmp_path, {"a": "old", "c": "old"})
    replace, calls = Path.replace, []

    def fail_the_third(self, target):
        calls.append(target)
        if len(calls) == 3:
            raise fault
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", fail_the_third)
    with pytest.raises(InputError if isinstance(fault, OSError) else KeyboardInterrupt):
        write_files(tmp_path, {"a": "new", "sub/b": "new", "c": "new"})
    assert contents(tmp_path) == {"a": "old", "c": "old"}
    assert not (tmp_path / "sub").exists()


def test_places_that_cannot_be_written(tmp_path):
    write_files(tmp_path, {"folder/file": "kept"})
    with pytest.raises(InputError, match="is a folder"):
        write_files(tmp_path, {"a": "", "folder": ""})
    with pytest.raises(InputError, match="cannot write"):
        write_atomic(tmp_path / "folder/file/below", "")
    with pytest.raises(InputError, match="outside"):
        write_files(tmp_path / "folder", {"../a": ""})
    assert contents(tmp_path) == {}
    assert contents(tmp_path / "folder") == {"file": "kept"}


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to("real")
    write_atomic(tmp_path / "link", "text")
    assert (tmp_path / "link").is_symlink()
    assert read_text(tmp_path / "real") == "text"


def test_a_pipe_is_written_to_and_read_from(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    writer = threading.Thread(target=write_atomic, args=(pipe, "a\r\nb"))
    writer.start()
    assert read_text(pipe) == "a\nb"
    writer.join()
    assert pipe.is_fifo()


def test_unreadable_paths_stay_on_one_line(tmp_path):
    for path in (tmp_path, tmp_path / "new\nline"):
        with pytest.raises(InputError, match=r"^cannot read .*check the path$"):
            read_text(path)


@pytest.mark.parametrize("width", [1, 7, 8, 9, 32, 64, 65])
@pytest.mark.parametrize("shots", [0, 1, 5])
@pytest.mark.parametrize("format", ["01", "b8"])
def test_shot_files_are_stims(tmp_path, width, shots, format):
    bits = np.random.default_rng(width).integers(0, 2, (shots, width), np.uint8)
    path = tmp_path / f"shots.{format}"
    stim.write_shot_data_file(data=bits.astype(bool), path=path, format=format, num_detectors=width)
    assert render_bits(bits, format) == path.read_bytes()
    assert np.array_equal(read_syndromes(path, width), bits)


@pytest.mark.parametrize(
    "data",
    [
        b"011\r\n100",
        "011\n100\n".encode("utf-16"),
        b"\xef\xbb\xbfs0,s1,s2\n0,1,1\n\n1,0,0\n",
        b"# shots\n0.000e+00 1.000e+00 1.000e+00\n1 0 0 # last\n",
        b"[[0, 1, 1], [1, 0, 0]]",
    ],
)
def test_untidy_syndromes(data):
    assert parse_syndromes(data, 3).tolist() == [[0, 1, 1], [1, 0, 0]]


@pytest.mark.parametrize(
    ("data", "width", "format", "message"),
    [
        (b"011\n\n10\n", 3, "01", "line 3: 2 bits, but a syndrome has 3"),
        (b"011\n120\n", 3, "01", "line 2: cannot read"),
        (b"0x1\n110\n", 3, "01", "line 1: cannot read"),
        (b"\x00\x03\x01\x02\x05", 3, "01", "b8"),
        (b"\x01\x01\x01", 9, "b8", "takes 2 bytes"),
        (b"\x01\x08", 3, "b8", "shot 1 .*beyond"),
        (b"01010101\n", 8, "b8", "01 text"),
    ],
)
def test_bad_syndromes(tmp_path, data, width, format, message):
    path = tmp_path / "shots"
    path.write_bytes(data)
    with pytest.raises(InputError, match=f"shots.*{message}"):
        read_syndromes(path, width, format)


def test_corrections_as_text():
    assert render_paulis(np.array([[0, 1], [2, 3]], np.uint8)) == b"IX\nYZ\n"
