"""A user's list of the detectors to keep."""

import os
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.limits import Limits
from ewabp.golden.base.matrices import is_whole
from ewabp.golden.base.paths import errors_name
from ewabp.golden.base.reading import read_text
from ewabp.golden.codes.readers.text import Line, content_lines, excerpt, split_title

_RANGE = re.compile(r"D?([0-9]{1,18})(?:-D?([0-9]{1,18}))?", re.IGNORECASE)
_ENDS_IN_DETECTORS = re.compile(r"(?:[:=,]\s*|\s(?:\d+\s*-\s*|\d+\s+|D))D?\d+[\s,;\])]*$")
_FORM = "write numbers and ranges like 0-35,72"


def selected_detectors(selection: Any, count: int, limits: Limits) -> NDArray[np.int64]:
    """In rising order, from numbers, from text such as "0-35,72", or from a file of such text."""
    chosen = np.zeros(count, bool)
    if isinstance(selection, str) and all(map(_RANGE.fullmatch, _items(selection))):
        _mark(chosen, _items(selection), "--detectors")
    elif isinstance(selection, str | os.PathLike):
        if not os.path.lexists(selection):
            raise InputError(
                f"--detectors {excerpt(str(selection))} is neither a list nor a file; {_FORM}"
            )
        lines = list(content_lines(read_text(selection, limits)))
        with errors_name(selection):
            titles, body = split_title(lines, "0123456789-Dd")
            # Lines differ in length here, so only its end tells a title from a labelled list.
            labelled = [line for line in titles if _ENDS_IN_DETECTORS.search(line.text)]
            for line in labelled:
                raise line.error(
                    f"cannot read {excerpt(line.text)}; {_FORM}, and put # before a title"
                )
            for line in body:
                _mark(chosen, _items(line.text), f"line {line.number}")
    else:
        numbers = list(selection) if np.iterable(selection) else [selection]
        if not all(map(is_whole, numbers)):
            raise InputError("--detectors holds something other than detectors; give whole numbers")
        _mark(chosen, map(str, numbers), "--detectors")
    if not chosen.any():
        raise InputError(f"--detectors lists no detector; {_FORM}")
    return np.flatnonzero(chosen)


def _items(text: str) -> list[str]:
    return Line(0, re.sub(" ?[-\N{EN DASH}] ?", "-", text)).fields


def _mark(chosen: NDArray[np.bool_], items: Iterable[str], place: str) -> None:
    for item in items:
        match = _RANGE.fullmatch(item)
        if match is None:
            raise InputError(f"{place}: cannot read {excerpt(item)}; {_FORM}")
        first, last = int(match[1]), int(match[2] or match[1])
        if not first <= last < len(chosen):
            raise InputError(
                f"{place}: {item} is out of range; give detectors from 0 to {len(chosen) - 1}, "
                "the lower end of a range first"
            )
        chosen[first : last + 1] = True
