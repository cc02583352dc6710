"""A table of rates as cells of text, and the titles, comments and headings above it."""

import csv
import re
from typing import NamedTuple

from ewabp.golden.base.errors import InputError
from ewabp.golden.codes.readers.text import Line, content_lines, table_lines, table_rows

NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,4})?%?")
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,[0-9]+(?:[eE][-+]?[0-9]+)? ?%?")
_PASTED_ARRAY = re.compile(r"(?:\w+\s*:?=\s*)?(?:[\w.]+\((?=\[))?[\[({][\[({\s]*(?:$|[-+.0-9])")
_COMMENT_MARK = re.compile(r'^\s*"?(?:#+|//|%+(?=\s*\w))')
_SEPARATORS = "\t;|,"
_RULE = re.compile(r"[-=:|+\s]+")
_PLAIN = str.maketrans(
    "\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{MINUS SIGN}\u2018\u2019\u201c\u201d",
    "  -''\"\"",
    "\u200b",
)


class Row(NamedTuple):
    line: int | None
    cells: list[str]

    def error(self, message: str) -> InputError:
        return Line(self.line, "").error(message) if self.line else InputError(message)


class Remark(NamedTuple):
    """A line above the rows, which may be their headings."""

    text: str
    is_comment: bool


class Table(NamedTuple):
    """`headings` are set where the format leaves no doubt about them."""

    remarks: list[Remark]
    rows: list[Row]
    headings: list[str] | None = None


def text_table(text: str, count: int) -> Table:
    """`count` is the number of rows that is expected."""
    text = text.translate(_PLAIN)
    lines = [line for line in content_lines(text) if not _RULE.fullmatch(line.text)]
    if not lines:
        return Table([], [])
    source = text.split("\n")
    pasted = next((line for line in lines if _PASTED_ARRAY.match(line.text)), None)
    if pasted and not re.search(r"\)\s*\"?[,;\t ]\s*[0-9]", lines[-1].text):
        start, rows = pasted.number, _pasted_rows(text, pasted.number, count)
    else:
        rows = _without_titles(_rows(lines, source, count), count)
        start = rows[0].line or 1
    content = {line.number for line in lines}
    remarks = [
        Remark(_COMMENT_MARK.sub("", line), number not in content)
        for number, line in enumerate(source[: start - 1], start=1)
        if re.search(r"[\w%‰]", line) and not line.startswith(("sep=", "```"))
    ]
    return Table(remarks, rows)


def cells_of(text: str, separators: str = _SEPARATORS) -> list[str]:
    """Splits a line at the first of the separators that it has, or else at spaces."""
    unquoted = re.sub(r'"[^"]*"', "", text)
    separator = next((mark for mark in separators if mark in unquoted), " ")
    try:
        parts = next(csv.reader([text.strip(" |")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        parts = text.split(separator)
    cells = [part.strip(" \t'\"") for part in parts]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells or [""]


def _rows(lines: list[Line], source: list[str], count: int) -> list[Row]:
    # Only a decimal comma can make every line begin with "0,".
    one_column = count > 1 and all(
        _DECIMAL_COMMA.fullmatch(line.text) and line.text.startswith("0,")
        for line in lines[-count:]
    )
    # The separator of most lines comes first, since a remark may hold another.
    usual = [m for m in _SEPARATORS if 2 * sum(m in line.text for line in lines) > len(lines)]
    separators = "".join(usual) + _SEPARATORS
    rows = []
    for number, text in lines:
        whole = source[number - 1]
        # A line loses its leading tab with its indentation, though it marks an empty cell.
        tabs = "\t" * whole.startswith("\t") if "\t" in text else ""
        text = re.sub(r"(?<=[0-9]) %", "%", tabs + text)
        cells = [text] if one_column else cells_of(text, separators)
        rows.append(Row(number, [part for cell in cells for part in _numbers_in(cell)]))
    return rows


def _numbers_in(cell: str) -> list[str]:
    """A cell as it is, or its numbers where a file mixes separators."""
    if NUMBER.fullmatch(cell):
        return [cell]
    if _DECIMAL_COMMA.fullmatch(cell):
        return [cell.replace(",", ".").replace(" ", "")]
    fields = Line(0, cell).fields
    if all(map(_DECIMAL_COMMA.fullmatch, cell.split())) and cell:
        return [part.replace(",", ".") for part in cell.split()]
    return fields if fields and all(map(NUMBER.fullmatch, fields)) else [cell]


def _without_titles(rows: list[Row], count: int) -> list[Row]:
    def numbers(row: Row) -> list[int]:
        return [at for at, cell in enumerate(row.cells) if NUMBER.fullmatch(cell)]

    def filled(row: Row) -> int:
        return sum(map(bool, row.cells))

    last = rows[-1]
    if not numbers(last):
        return rows[-count:]  # whatever is wrong is then reported with its line

    def is_title(row: Row, left: int) -> bool:
        if filled(row) == len(numbers(row)):
            # The headings of a data frame whose columns have no names are 0, 1, 2.
            counting = [cell for cell in row.cells if cell] == list(map(str, range(filled(row))))
            return (
                counting and left == count + 1 and (filled(row) > 2 or filled(row) < filled(last))
            )
        if left == count > 1 and numbers(row):
            return False  # a row with a slip in it
        return not set(numbers(row)) >= set(numbers(last)) or filled(row) != filled(last)

    start = 0
    while rows[start] is not last and is_title(rows[start], len(rows) - start):
        start += 1
    return rows[start:]


def _pasted_rows(text: str, start: int, count: int) -> list[Row]:
    lines = table_rows([line for line in table_lines(text) if line.number >= start])
    rows = [Row(line.number, line.cells) for line in lines]
    # NumPy wraps a long vector over several lines.
    if sum(len(row.cells) for row in rows) == count:
        return [Row(row.line, [cell]) for row in rows for cell in row.cells]
    return rows
