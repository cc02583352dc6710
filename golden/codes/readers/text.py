"""Lines and tables as people, spreadsheets and `print` write them."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.notes import note

# A spreadsheet's #N/A or #REF! is a damaged cell, not the start of a comment.
_COMMENT = re.compile(r"#(?!N/A|NAME\?|[A-Z/0]{3,5}!)|//|^%|^sep=.$|^```")
_FILLERS = " \t,;|\"'\u00a0\u200b\u2018\u2019\u201c\u201d"
_BRACKETS = "[](){}"
_TO_SPACES = str.maketrans(dict.fromkeys(_FILLERS + _BRACKETS, " "))
_TO_COMMAS = str.maketrans({";": ",", "\t": ",", " ": None, '"': None})
# What surrounds a matrix that was pasted from a program: `H = np.array(` and `, dtype=uint8`.
_PROGRAM_TEXT = re.compile(
    r"^[A-Za-z_]\w*\s*:?=\s*(?=[\[({]|[\w.]+\()|\b[A-Za-z][\w.]{0,30}(?=\()|dtype=[\w.]+"
)
_DECIMAL_COMMA_CELL = re.compile(r'[ "]*[-+]?\d+(,\d+)?([eE][-+]?\d+)?[ "]*')
_WORD = re.compile(r"(?!nan|inf|none|null|true|false)[^\W\d_]{3}", re.IGNORECASE)
MOST_TITLE_LINES = 5


class Line(NamedTuple):
    number: int
    text: str

    @property
    def fields(self) -> list[str]:
        """What stands between the separators, whichever those are."""
        return self.text.translate(_TO_SPACES).split()

    @property
    def cells(self) -> list[str]:
        """The fields of a table's row, where a gap would shift the columns after it."""
        text = self.text
        if ",," in text.replace(",\t", ",").translate(_TO_COMMAS).strip(","):
            raise self.error("a cell is empty; give every column a value")
        # Spreadsheets that write 0,5 separate with semicolons or tabs.
        if "," in text and (";" in text or "\t" in text):
            parts = re.split("[;\t]", text.strip(";\t"))
            if len(parts) > 1 and all(map(_DECIMAL_COMMA_CELL.fullmatch, parts)):
                text = text.replace(",", ".")
        return text.translate(_TO_SPACES).split()

    def error(self, message: str) -> InputError:
        return InputError(f"line {self.number}: {message}")


def excerpt(text: str) -> str:
    """A user's text, short enough for a one-line message."""
    return repr(text if len(text) <= 30 else text[:27] + "...")


def without_fences(text: str) -> str:
    """Blank out the lines that Markdown puts around pasted text."""
    return re.sub(r"(?m)^```\w*[ \t]*$", "", text)


def content_lines(text: str) -> Iterator[Line]:
    """The lines that hold more than comments and separators."""
    number, counted_to = 1, 0
    for match in re.finditer(r"\S.*", text):
        number += text.count("\n", counted_to, match.start())
        counted_to = match.start()
        content = match[0]
        if "#" in content or "/" in content or content[0] in "%s`":
            content = _COMMENT.split(content, maxsplit=1)[0]
        if content.strip(_FILLERS):
            yield Line(number, content.strip())


def table_lines(text: str) -> list[Line]:
    """The content lines, without the program text around a pasted matrix."""
    return [
        Line(line.number, _PROGRAM_TEXT.sub("", line.text))
        if "(" in line.text or "=" in line.text
        else line
        for line in content_lines(text)
    ]


def split_title(lines: list[Line], alphabet: str) -> tuple[list[Line], list[Line]]:
    """The titles and column headings at the top, and the rest, whose characters are `alphabet`."""
    last_row = next((fields for line in reversed(lines) if (fields := line.fields)), [])
    for index, line in enumerate(lines[: MOST_TITLE_LINES + 1]):
        if not _is_title(line, alphabet) or _is_spoilt_row(line, last_row, alphabet):
            note_titles(lines[:index], lambda field: not field.strip(alphabet))
            return lines[:index], lines[index:]
    return [], lines


def note_titles(titles: Iterable[Line], is_entry: Callable[[str], bool]) -> None:
    """Say which of the lines that were left out may have been meant to be read."""
    for line in titles:
        if ":" in line.text or "=" in line.text or any(map(is_entry, line.fields)):
            note(f"{excerpt(line.text)} is taken as a title, and is not read")


def _is_title(line: Line, alphabet: str) -> bool:
    letters = re.sub("(?i)true|false", "1", "".join(line.fields))
    foreign = sum(letter not in alphabet for letter in letters)
    if not foreign or not any(map(str.isalpha, letters)):
        return False
    if alphabet[0].isdigit() and _WORD.match(letters):
        return True
    return foreign == len(letters) or foreign >= max(2, len(letters) / 2)


def _is_spoilt_row(line: Line, sound_row: list[str], alphabet: str) -> bool:
    """A first row with a word in it must not pass for a title, or it would vanish unnoticed."""
    lengths = {len(field) for field in sound_row}
    alike = sum(len(field) in lengths and not field.strip(alphabet) for field in line.fields)
    return alike >= max(len(sound_row) - 1, 1) and max(lengths) * alike > 2


def table_rows(lines: list[Line]) -> list[Line]:
    """One `Line` a row, whether rows end with the line, a bracket or MATLAB's semicolon."""
    opened, closed = (
        sum(line.text.count(bracket) for line in lines for bracket in side if bracket in line.text)
        for side in ("[({", "])}")
    )
    if opened != closed:
        raise lines[-1].error("the brackets do not pair up; check that the file is complete")
    rows: Iterable[Line] = lines
    if opened == 1:
        rows = (Line(number, part) for number, text in lines for part in text.split(";"))
    elif opened:
        rows = _bracketed_rows(lines)
    return [row for row in rows if row.text.strip(_FILLERS + _BRACKETS)]


def _bracketed_rows(lines: list[Line]) -> Iterator[Line]:
    pieces: list[str] = []
    first = 0
    for number, text in lines:
        for index, piece in enumerate(re.split(r"[\[\](){}]", text)):
            if index and pieces:
                yield Line(first, " ".join(pieces))
                pieces = []
            if piece.strip(_FILLERS):
                first = first if pieces else number
                pieces.append(piece)
    if pieces:
        yield Line(first, " ".join(pieces))
