"""Shots on disk, in Stim's `01` and `b8` formats, and corrections as Pauli strings."""

import re
from pathlib import Path

import numpy as np

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.limits import Limits
from ewabp.golden.base.matrices import Bytes
from ewabp.golden.base.paths import PathLike, errors_name
from ewabp.golden.base.reading import decode_text, read_bytes
from ewabp.golden.codes import paulis
from ewabp.golden.codes.readers.dense import bit_rows

FORMATS = ("01", "b8")
_NOT_01 = "this is not 01 text; if it is bit-packed, give --in-format b8"


def shot_format(path: PathLike, chosen: str | None = None) -> str:
    """The chosen format; without a choice, `b8` for a name ending in .b8 and otherwise `01`."""
    if chosen is None:
        return "b8" if Path(path).suffix.lower() == ".b8" else "01"
    return _checked_format(chosen)


def _checked_format(name: str) -> str:
    if name.lower() not in FORMATS:
        raise InputError(f"{name!r} is no shot format; choose {' or '.join(FORMATS)}")
    return name.lower()


def read_syndromes(
    path: PathLike, width: int, format: str | None = None, limits: Limits | None = None
) -> Bytes:
    """The shots of a file as uint8 (shots, width). See `shot_format` for the default format."""
    format = shot_format(path, format)
    data = read_bytes(path, limits)
    with errors_name(path):
        return parse_syndromes(data, width, format)


def parse_syndromes(data: bytes, width: int, format: str = "01") -> Bytes:
    """As `read_syndromes`, for bytes that are already in memory."""
    return _parse_b8(data, width) if _checked_format(format) == "b8" else _parse_01(data, width)


def _parse_01(data: bytes, width: int) -> Bytes:
    try:
        text = decode_text(data)
    except InputError:
        raise InputError(_NOT_01) from None
    # Lines just as Stim writes them need no look at each.
    plain = np.frombuffer((text if text.endswith("\n") else text + "\n").encode(), np.uint8)
    if len(plain) % (width + 1) == 0:
        lines = plain.reshape(-1, width + 1)
        bits = lines[:, :width] - np.uint8(ord("0"))
        if (lines[:, width] == ord("\n")).all() and bits.max() <= 1:
            return bits
    if re.search(r"[\x01-\x08\x0e-\x1f]", text):
        raise InputError(_NOT_01)
    return bit_rows(text, width)


def _parse_b8(data: bytes, width: int) -> Bytes:
    shot_bytes = -(-width // 8)
    if re.fullmatch(rb"(?:[01]{%d}\r?\n)++" % width, data) and width > 7:
        raise InputError("this is 01 text, not bit-packed; give --in-format 01")
    if len(data) % shot_bytes:
        raise InputError(
            f"{len(data)} bytes are not a whole number of shots; "
            f"a b8 shot of {width} bits takes {shot_bytes} bytes"
        )
    packed = np.frombuffer(data, np.uint8).reshape(-1, shot_bytes)
    # Stim pads with zeros, so a set bit there means that the shots are of another width.
    if width % 8 and (overlong := np.flatnonzero(packed[:, -1] >> width % 8)).size:
        raise InputError(
            f"shot {overlong[0]} (counted from 0) has a bit set beyond the {width} of a syndrome; "
            "give the syndromes of this code or circuit, without appended observables"
        )
    return np.unpackbits(packed, axis=1, count=width, bitorder="little")


def render_bits(bits: Bytes, format: str = "01") -> bytes:
    """Rows of 0 and 1 in a Stim format. `b8` takes ceil(width / 8) bytes a shot, low bit first."""
    if _checked_format(format) == "b8":
        return np.packbits(bits, axis=1, bitorder="little").tobytes()
    return _lines(np.asarray(bits, np.uint8) + np.uint8(ord("0")))


def render_paulis(corrections: Bytes) -> bytes:
    """Rows of 0 to 3 as lines of I, X, Y and Z."""
    return _lines(paulis.LETTERS[corrections])


def _lines(characters: Bytes) -> bytes:
    return np.pad(characters, ((0, 0), (0, 1)), constant_values=ord("\n")).tobytes()
