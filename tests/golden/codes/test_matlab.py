import io
import struct
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import savemat

from ewabp.golden import Code, InputError, Limits

STEANE = Code.load("steane")
H = STEANE.checks.toarray()[:3]
OCTAVE = "# Created by Octave 8.4.0\n"


def mat(variables, **options):
    file = io.BytesIO()
    savemat(file, variables, **options)
    return file.getvalue()


def octave(name):
    rows = "".join(f" {' '.join(map(str, row))}\n" for row in H)
    return f"# name: {name}\n# type: matrix\n# rows: 3\n# columns: 7\n{rows}\n\n"


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    path = tmp_path_factory.mktemp("matlab") / "code.mat"

    def write(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    "matrix", [H, H * 1.0, H > 0, sparse.csc_array(H * 1.0), sparse.csc_array(H > 0)], ids=range(5)
)
def test_every_kind_of_matrix(write, matrix, compressed):
    others = {"n": 7, "about": {"d": 3}, "cells": np.array([H, "text"], object)}
    path = write(mat({**others, "Hx": matrix, "H_z": matrix[:2]}, do_compression=compressed))
    assert Code.load(path).paulis() == Code.load(path, path).paulis() == STEANE.paulis()[:5]
    path = write(mat({**others, "anything": matrix}, do_compression=compressed))
    assert Code.load(path, path).paulis() == STEANE.paulis()


def test_characters_and_octaves_text(write):
    assert Code.load(write(mat({"S": STEANE.paulis()}))).paulis() == STEANE.paulis()
    path = write(OCTAVE + octave("H"))
    assert Code.load(path, path).paulis() == STEANE.paulis()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (mat({"A": H, "B": H}), r"several arrays \('A, B'\).*hx and hz"),
        (mat({"code": {"Hx": H, "Hz": H}}), "not in a cell or a struct"),
        (mat({"H": H}, format="4"), "-v7"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(400), "7.3.*-v7"),
        (OCTAVE + octave("Hx") + octave("Hz"), "Octave.*-v7"),
        (mat({"H": H})[:-9], "damaged"),
        (mat({"H": H * 1j}), "real numbers"),
        (mat({"H": sparse.csc_array((10**9, 2))}), "MATRIX_SIZE"),
    ],
    ids=range(8),
)
def test_refusals(write, content, message):
    with pytest.raises(InputError, match=f"code.mat.*{message}"):
        Code.load(write(content))


def test_a_compressed_variable_is_counted_before_it_is_unpacked(write):
    path = write(mat({"H": np.zeros((2000, 2000))}, do_compression=True))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"unpacked.*FILE_BYTES"):
            Code.load(path, limits=Limits(file_bytes=10**7))
        assert tracemalloc.get_traced_memory()[1] < 5 * 10**6
    finally:
        tracemalloc.stop()


@settings(max_examples=300)
@given(st.data())
def test_a_damaged_file_loads_or_gets_one_line(write, data):
    variables = {"hx": sparse.csc_array(H * 1.0), "hz": H, "s": STEANE.paulis()}
    content = bytearray(mat(variables, do_compression=data.draw(st.booleans())))
    word = data.draw(st.sampled_from([0, 1, 5, 14, 15, 99, 2**16 + 200, 2**31 - 1, 2**32 - 1]))
    struct.pack_into("<I", content, 4 * data.draw(st.integers(31, len(content) // 4 - 1)), word)
    try:
        Code.load(write(bytes(content)))
    except InputError as error:
        assert str(error).isprintable()
