"""Keeping a command from writing over a file that it has read."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.paths import PathLike, shown

_inputs: ContextVar[list[Path] | None] = ContextVar("inputs", default=None)


@contextmanager
def inputs_protected() -> Iterator[None]:
    """No file that is read in this block can be written in it. An inner block stands alone."""
    token = _inputs.set([])
    try:
        yield
    finally:
        _inputs.reset(token)


def note_input(path: PathLike) -> None:
    if (inputs := _inputs.get()) is not None:
        inputs.append(Path(path))


def require_no_input(path: PathLike) -> None:
    """Refuse a file that was read, under whatever name. A terminal or a pipe loses nothing."""
    for source in _inputs.get() or ():
        with suppress(OSError):
            status = source.stat()
            if stat.S_ISREG(status.st_mode) and os.path.samestat(status, Path(path).stat()):
                alias = "" if source == Path(path) else f" as {shown(source)}"
                raise InputError(
                    f"cannot write {shown(path)}: this command reads it{alias}; "
                    "give the output another name"
                )
