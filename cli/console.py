"""What commands say besides their results. All of it goes to standard error."""

import logging
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SECONDS_BETWEEN_LOG_LINES = 10


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


class _EachOnce(logging.Handler):
    """A study reads its files again for each error rate."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self._said:
            self._said.add(text)
            say(text)


def say_what_is_awaited() -> None:
    """For the rest of the process. The logger is named here, since `notes` is slow to import."""
    logger = logging.getLogger("ewabp.waiting")
    logger.setLevel(logging.INFO)
    logger.addHandler(_EachOnce())


@contextmanager
def notes_said() -> Iterator[None]:
    """Print the readers' remarks on how they took an input, and any warnings."""
    from ewabp.golden.base.notes import LOGGER, note

    logger, handler = logging.getLogger(LOGGER), _EachOnce()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: note(f"warning: {message}")
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def progress() -> Iterator[Callable[[str, int, int], None]]:
    """Yields `report(stage, done, total)`; a total of 0 means that it is not known.

    A terminal gets a bar. A log gets a line every few seconds, so quick work prints nothing.
    """
    if not sys.stderr.isatty():
        start = last = time.monotonic()

        def log(stage: str, done: int, total: int) -> None:
            nonlocal last
            if time.monotonic() - last >= _SECONDS_BETWEEN_LOG_LINES:
                last = time.monotonic()
                count = f": {done:,} of {total:,}" if total else ""
                say(f"[{last - start:.0f} s] {stage}{count}")

        yield log
        return

    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress, TimeElapsedColumn

    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=None)

        def draw(stage: str, done: int, total: int) -> None:
            bar.update(task, description=escape(stage), completed=done, total=total or None)

        yield draw
