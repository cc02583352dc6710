"""Appending to a study's CSV: one writer at a time, and only to a file that is a study's."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.inputs import inputs_protected, require_no_input
from ewabp.golden.base.paths import PathLike, errors_name, shown
from ewabp.golden.base.reading import read_bytes
from ewabp.golden.base.writing import failure_names, write_atomic
from ewabp.sim.studies.points import identity
from ewabp.sim.studies.records import Record
from ewabp.sim.studies.study_file import HEADER, Contents, parse, render, totals


class StudyWriter:
    """The file is not changed, or made, until there is a row to add."""

    def __init__(self, path: Path) -> None:
        self._path = path
        data, contents = _read(path)
        with errors_name(path):
            self._totals = totals(contents.rows)
            if contents.annotated:
                raise InputError(
                    "a title or a column was added, which new rows would not fit; "
                    "remove it, or name another file"
                )
        appendable = data.startswith(HEADER.encode()) and data.endswith(b"\n") and not contents.torn
        self._rows_to_rewrite = None if appendable else contents.rows

    def counted(self, metadata: Mapping[str, Any]) -> Record:
        """What the file held of a point when it was opened."""
        record = self._totals.get(identity(metadata), Record(metadata))
        if record.shots > 1 and not record.counts:
            raise InputError(
                f"{shown(self._path)} has lost its custom_counts, so the study cannot go on; "
                "name the original file or a new one"
            )
        return record

    def append(self, record: Record) -> None:
        rows, self._rows_to_rewrite = self._rows_to_rewrite, None
        if rows is not None:
            write_atomic(self._path, HEADER + "".join(map(render, [*rows, record])))
            return
        with failure_names(self._path), self._path.open("ab") as file:
            file.write(render(record).encode())


@contextmanager
def open_study(out: PathLike) -> Iterator[StudyWriter]:
    path = Path(out)
    require_no_input(path)
    with failure_names(path):
        if path.exists() and not path.is_file():
            raise InputError(f"{shown(out)} is not a file; name a CSV file for the study")
        _read(path)  # so that not even a lock is left beside somebody else's file
        # The lock lies beside the real file, so that two names for the file share it.
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(target.with_name(f".{target.name}.lock"))
        try:
            lock.acquire(blocking=False)
        except Timeout:
            raise InputError(
                f"another study is writing {shown(out)}; wait for it, or name another file; "
                f"if none is running on any host, delete {shown(lock.lock_file)}"
            ) from None
    try:
        yield StudyWriter(path)
    finally:
        lock.release()


def _read(path: Path) -> tuple[bytes, Contents]:
    with inputs_protected():  # apart from the command's inputs: this file is read to be extended
        data = read_bytes(path) if path.exists() else b""
    with errors_name(path):
        return data, parse(data)
