"""Paths, and how messages name them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from ewabp.golden.base.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

STANDARD_STREAM = "-"
"""Standard input or output, where a command takes it. A `Path` is always a file."""


def shown(path: PathLike) -> str:
    """A path as it appears in a one-line message."""
    text = os.fspath(path)
    return text if text.isprintable() and text else repr(text)


def stem(path: PathLike) -> str:
    """The name without its folder, its suffix and any .gz."""
    return _unpacked_name(path).stem


def suffix(path: PathLike) -> str:
    """The suffix before any .gz, in lower case."""
    return _unpacked_name(path).suffix.lower()


def _unpacked_name(path: PathLike) -> Path:
    name = Path(path)
    return Path(name.stem) if name.suffix.lower() == ".gz" else name


@contextmanager
def errors_name(*paths: PathLike) -> Iterator[None]:
    """Put the files' names before the message of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        if not paths:
            raise
        joint = ", " if str(error).startswith("line ") else ": "
        raise InputError(f"{' and '.join(map(shown, paths))}{joint}{error}") from None
