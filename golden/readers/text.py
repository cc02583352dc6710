"""Lines and tables as people, spreadsheets and `print` write them."""

import re
from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from ewabp.golden.errors import InputError

_COMMENT = re.compile(r"#|//|^\s*%")
_SEPARATORS = ",;|[](){}\"'\t\N{NO-BREAK SPACE}\N{ZERO WIDTH SPACE}"
_SEPARATORS += "\N{LEFT DOUBLE QUOTATION MARK}\N{RIGHT DOUBLE QUOTATION MARK}"
_TO_SPACES = str.maketrans(dict.fromkeys(_SEPARATORS, " "))
_MOST_TITLE_LINES = 5


class Line(NamedTuple):
    number: int
    text: str

    @property
    def fields(self) -> list[str]:
        return self.text.translate(_TO_SPACES).split()

    def error(self, message: str) -> InputError:
        return InputError(f"line {self.number}: {message}")


def excerpt(text: str) -> str:
    """A user's text, short enough for a one-line message."""
    return repr(text if len(text) <= 30 else text[:27] + "...")


def content_lines(text: str) -> Iterator[Line]:
    """The lines that hold more than comments and separators."""
    number, counted_to = 1, 0
    for match in re.finditer(r"\S[^\n]*", text):
        number += text.count("\n", counted_to, match.start())
        counted_to = match.start()
        content = match[0]
        if "#" in content or "/" in content or content[0] == "%":
            content = _COMMENT.split(content, maxsplit=1)[0]
        if content.strip(_SEPARATORS + " "):
            yield Line(number, content.strip())


def without_title(lines: Iterator[Line], is_title: Callable[[Line], bool]) -> Iterator[Line]:
    """Drop the first few lines while they are titles, unless nothing else follows."""
    head = list(islice(lines, _MOST_TITLE_LINES + 1))
    start = next((index for index, line in enumerate(head) if not is_title(line)), 0)
    return chain(head[start:], lines)
