"""The bytes of a file or a pipe, piece by piece, unpacked if they are gzip."""

import gzip
import os
import stat
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.inputs import note_input
from ewabp.golden.base.limits import Limits
from ewabp.golden.base.paths import STANDARD_STREAM, PathLike, shown

BLOCK_BYTES = 2**20
HEAD_BYTES = 4096
_GZIP = b"\x1f\x8b\x08"


class ByteSource:
    """`head` is the first few kilobytes. `size` is that of all, where it is known in advance."""

    def __init__(self, file: Any, size: int | None, limits: Limits) -> None:
        self._file, self.size, self.limits = file, size, limits
        self._unread = b""
        self.head = self._unread = self.read(HEAD_BYTES)

    def read(self, count: int) -> bytes:
        """Fewer than `count` bytes only at the end."""
        data, self._unread = self._unread[:count], self._unread[count:]
        try:
            return data + self._file.read(count - len(data)) if len(data) < count else data
        except (gzip.BadGzipFile, zlib.error, EOFError) as error:
            raise InputError(f"the gzip data is damaged ({error}); copy it again") from None
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror}") from None

    def read_rest(self, what: str) -> bytes:
        """For data that cannot be taken in pieces, which `what` describes."""
        blocks, size = [], 0
        while block := self.read(BLOCK_BYTES):
            size += len(block)
            self.limits.require("file_bytes", size, f"{what} is read whole, and its size in bytes")
            blocks.append(block)
        return b"".join(blocks)


@contextmanager
def open_bytes(path: PathLike) -> Iterator[tuple[Any, int | None]]:
    """A binary file, and its size if it has one. The text "-" stands for standard input."""
    if path == STANDARD_STREAM:
        note_input("/dev/stdin")
        yield sys.stdin.buffer, None
        return
    note_input(path)
    with ExitStack() as stack:
        try:
            file = stack.enter_context(Path(path).open("rb"))
        except OSError as error:
            raise InputError(
                f"cannot read {shown(path)}: {error.strerror}; check the path"
            ) from None
        status = os.fstat(file.fileno())
        yield file, status.st_size if stat.S_ISREG(status.st_mode) else None


def unpacked(file: Any, size: int | None, limits: Limits) -> ByteSource:
    source = ByteSource(file, size, limits)
    if source.head.startswith(_GZIP):
        return ByteSource(gzip.GzipFile(fileobj=source), None, limits)  # type: ignore[call-overload]
    return source
