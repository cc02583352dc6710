"""Columns of remarks in a table of shots, which are left out before its bits are read."""

import csv
import re
from typing import NamedTuple

from ewabp.golden.base.notes import note
from ewabp.golden.codes.readers.text import Line, excerpt

_BIT = r"[01](?:[.,]0*+)?(?:e[-+]?0++)?|true|false"
_BITS = re.compile(rf"(?:[\s\[\]']*+(?:{_BIT}))++[\s\[\]']*+", re.IGNORECASE)
_HEADING = re.compile(r"(?:remark|comment|note|description|label)s?", re.IGNORECASE)


class Remarks(NamedTuple):
    """`columns` count from 0."""

    separator: str
    columns: frozenset[int]

    @classmethod
    def among(cls, lines: list[Line], width: int) -> "Remarks | None":
        """From a table's first lines. None unless just `width` bits stand beside the remarks."""
        for separator in ",;\t":
            rows = [_cells(line.text, separator) for line in lines]
            shots = [row for row in rows if _count_bits(row) >= width]
            if not shots:
                continue
            above = [row for row in rows[: rows.index(shots[0])] if not _count_bits(row)]
            count = max(map(len, shots))
            headings = above[-1] if above and len(above[-1]) >= count else [""] * count
            shots = [row + [""] * (len(headings) - len(row)) for row in shots]
            columns = zip(headings, *shots, strict=True)
            found = frozenset(at for at, column in enumerate(columns) if _is_remarks(*column))
            rest = [cell for at, cell in enumerate(shots[0]) if at not in found]
            is_labelled = bool(above) and not headings[0].strip() and 0 not in found
            if found and _count_bits(rest[is_labelled:]) == width:
                for at in sorted(found):
                    name = excerpt(headings[at].strip()) if headings[at].strip() else at + 1
                    note(f"column {name} of the shots is taken as remarks, and is not read")
                return cls(separator, found)
        return None

    def removed(self, text: str) -> str:
        """The same lines without the remarks."""
        return "\n".join(map(self._without, text.split("\n")))

    def _without(self, line: str) -> str:
        cells = _cells(line, self.separator)
        if len(cells) < 2 or line.lstrip().startswith("#"):
            return line
        kept = (cell for at, cell in enumerate(cells) if at not in self.columns)
        return self.separator.join(kept)


def _cells(line: str, separator: str) -> list[str]:
    """Line by line, so that a stray quotation mark cannot swallow the shots below it."""
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _count_bits(cells: list[str]) -> int:
    bits = " ".join(filter(_BITS.fullmatch, cells))
    return len(re.findall(_BIT, bits, re.IGNORECASE))


def _is_remarks(heading: str, *cells: str) -> bool:
    """A numbered heading, such as d7, belongs to a column of bits, even if those are damaged."""
    heading = heading.strip()
    if _HEADING.fullmatch(heading):
        return True
    if heading[-1:].isdigit() or any(map(_BITS.fullmatch, cells)):
        return False
    return bool(heading) or any(re.search(r"[^\W\d]", cell) for cell in cells)
