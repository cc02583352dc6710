"""Matrices and syndromes written out in full as text."""

from collections.abc import Iterator

import numpy as np

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.limits import Limits
from ewabp.golden.base.matrices import Bytes, from_dense_rows
from ewabp.golden.codes.readers.contents import Numbers
from ewabp.golden.codes.readers.text import Line, excerpt, split_title, table_lines, table_rows

_ALPHABET = "0123.+-"
_WORDS = {"false": 0, "true": 1}
# A shorter first row of 0, 1, 2 ... could be a check.
_FEWEST_NUMBERED_COLUMNS = 5


def read_dense(lines: list[Line], limits: Limits) -> Numbers:
    rows, labelled = _data_rows(lines)
    if not rows:
        raise InputError("there are no checks in it; give one check per line")
    limits.require_shape(len(rows), 1)

    def equally_long() -> Iterator[Bytes]:
        width = len(_values(rows[0], labelled, largest=3))
        for row in rows:
            values = _values(row, labelled, largest=3)
            if len(values) != width:
                raise row.error(
                    f"{len(values)} entries, but line {rows[0].number} has {width}; "
                    "make the rows equally long"
                )
            yield values

    matrix = from_dense_rows(equally_long(), limits)
    return Numbers(matrix, "xz" if all(map(_has_bar_in_the_middle, rows)) else None)


def bit_rows(text: str, width: int) -> Bytes:
    """Rows of `width` bits."""
    rows, labelled = _data_rows(table_lines(text))
    bits = bytearray()
    for row in rows:
        values = _values(row, labelled, largest=1)
        if len(values) != width:
            raise row.error(
                f"{len(values)} bits, but a syndrome has {width}; "
                "give one bit per check or detector, and one shot per line"
            )
        bits += values.tobytes()
    return np.frombuffer(bits, np.uint8).reshape(-1, width)


def _data_rows(lines: list[Line]) -> tuple[list[Line], bool]:
    """The rows below any title and headings, and whether each begins with a label."""
    headings, lines = split_title(lines, _ALPHABET)
    if lines and _numbers_the_columns(lines[0]):
        headings, lines = lines[:1], lines[1:]
    rows = table_rows(lines)
    # Data frames leave the heading of their index column empty.
    labelled = bool(
        rows
        and headings
        and headings[-1].text.startswith((",", ";", '""'))
        and len(headings[-1].fields) + 1 == len(rows[0].fields)
    )
    return rows, labelled


def _numbers_the_columns(line: Line) -> bool:
    fields = line.fields
    counts = any(fields == [str(i + first) for i in range(len(fields))] for first in (0, 1))
    return counts and len(fields) >= _FEWEST_NUMBERED_COLUMNS


def _values(row: Line, labelled: bool, largest: int) -> Bytes:
    cells = row.cells[labelled:]
    digits = "".join(cells)
    # Digits stand alone or in runs such as 0110; a lone 10 among single digits is a mistake.
    if digits.isascii() and (len(digits) == len(cells) or min(map(len, cells)) > 1):
        values = np.frombuffer(digits.encode(), np.uint8) - np.uint8(ord("0"))
        if values.max(initial=0) <= largest:
            return values
    meanings = {cell: _value(row, cell, largest) for cell in dict.fromkeys(cells)}
    return np.frombuffer(bytes(map(meanings.__getitem__, cells)), np.uint8)


def _value(row: Line, cell: str, largest: int) -> int:
    try:
        value = _WORDS[cell.lower()] if cell.lower() in _WORDS else float(cell)
    except ValueError:
        value = -1
    if value not in range(largest + 1):
        allowed = "0 or 1" if largest == 1 else f"0 or 1 (up to {largest} for Paulis)"
        raise row.error(f"cannot read {excerpt(cell)}; write entries as {allowed}, notes after #")
    return int(value)


def _has_bar_in_the_middle(row: Line) -> bool:
    """Whether the row is written as the textbook's [X|Z]."""
    halves = row.text.split("|", 2)
    if len(halves) != 2:
        return False
    left, right = (len("".join(Line(row.number, half).fields)) for half in halves)
    return left == right > 1
