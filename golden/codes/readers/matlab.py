"""MATLAB's .mat files of level 5, which `save -v6`, `save -v7` and `scipy.io.savemat` write.

SciPy reads the arrays. It unpacks without a limit and trusts the tags of the elements, so it gets
one variable at a time, after those have been checked.
"""

import io
import math
import re
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.limits import Limits
from ewabp.golden.base.paths import PathLike, suffix
from ewabp.golden.base.reading import decode_text
from ewabp.golden.codes.readers.contents import Archive, damage_reported, sound_sparse

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
_HDF5_VERSION = 0x0200
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {*range(1, 8), 9, 12, 13, 16, 17, 18}
# These classes hold characters, sparse matrices, and numbers of each width.
_ARRAY_CLASSES, _SPARSE_CLASS = range(4, 16), 5
_OCTAVE_TYPE = re.compile(r"^# name: .*\n# type: (.*)", re.MULTILINE)
_SAVE_AGAIN = "save it again with save('-v7', ...)"


def is_mat(data: bytes) -> bool:
    return data[126:_HEADER_BYTES] in _BYTE_ORDERS and 0 in data[124:126] and 0 not in data[:4]


def text_of(data: bytes, path: PathLike) -> str:
    """The text of a file that is no archive, unless it is another of MATLAB's or Octave's forms."""
    if suffix(path) == ".mat" and b"\0\0" in data[:20]:
        raise InputError(f"this is not a MATLAB file of version 6 or 7; {_SAVE_AGAIN}")
    text = decode_text(data)
    # One full matrix reads as any table does. Several would run together.
    if text.startswith("#") and _OCTAVE_TYPE.findall(text) not in ([], ["matrix"], ["bool matrix"]):
        raise InputError(f"of Octave's text format, only one full matrix is read; {_SAVE_AGAIN}")
    return text


def open_mat(data: bytes, limits: Limits) -> Archive:
    """The matrices, vectors and character arrays, without single numbers, cells or structs."""
    header, order = data[:_HEADER_BYTES], _BYTE_ORDERS[data[126:_HEADER_BYTES]]
    if struct.unpack_from(f"{order}H", header, 124)[0] == _HDF5_VERSION:
        raise InputError(f"this is a MATLAB 7.3 file, which is HDF5 inside; {_SAVE_AGAIN}")
    archive = {}
    with damage_reported(".mat"):
        for variable in _variables(memoryview(data)[_HEADER_BYTES:], order, limits):
            if name := _array_name(variable, order, limits):
                tag = struct.pack(f"{order}II", _MATRIX, len(variable))
                archive[name] = partial(_load, header + tag, variable, name)
    if not archive:
        raise InputError("it holds no matrix; save each as a variable, not in a cell or a struct")
    return archive


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yields the type and content of each element. Up to four bytes may stand inside the tag."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:
            kind, size, start, end = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        else:
            start = at + 8
            end = start + size + (0 if kind == _COMPRESSED else -size % 8)
        if start + size > min(end, len(data)):
            raise ValueError("it is cut short")
        yield kind, data[start : start + size]
        at = end


def _variables(data: memoryview, order: str, limits: Limits) -> Iterator[memoryview]:
    unpacked = 0
    for kind, content in _elements(data, order):
        if kind == _COMPRESSED:
            # The tag inside declares the size, and no more than that is unpacked.
            size = 8 + struct.unpack(f"{order}II", zlib.decompressobj().decompress(content, 8))[1]
            unpacked += size
            limits.require("file_bytes", unpacked, "the unpacked size in bytes")
            stream = zlib.decompressobj()
            inside = stream.decompress(content, size + 8)
            if not stream.eof:
                raise ValueError("a variable has the wrong size")
            kind, content = next(_elements(memoryview(inside), order))
        if kind != _MATRIX:
            raise ValueError("an element is not a variable")
        yield content


def _array_name(variable: memoryview, order: str, limits: Limits) -> str | None:
    """The name of a variable that is an array of more than one entry."""
    array_class = struct.unpack_from(f"{order}I", variable, 8)[0] & 0xFF
    if array_class not in _ARRAY_CLASSES:
        return None
    kinds, (flags, sizes, name, *_) = zip(*_elements(variable, order), strict=True)
    shape = struct.unpack(f"{order}{len(sizes) // 4}I", sizes)
    if len(flags) != 8 or not set(kinds) <= _DATA_TYPES:
        raise ValueError("an element has no known type")
    if array_class == _SPARSE_CLASS:
        limits.require_shape(*shape)
    elif math.prod(shape) > len(variable):
        raise ValueError("an array has the wrong size")
    return bytes(name).decode("latin-1") if math.prod(shape) > 1 else None


def _load(head: bytes, variable: memoryview, name: str) -> Any:
    from scipy.io import loadmat

    file: Any = io.BytesIO(head + variable)
    with damage_reported(".mat"):
        return sound_sparse(loadmat(file, spmatrix=False)[name])
