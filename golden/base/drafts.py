"""The hidden files that outputs are first written to, and the removal of abandoned ones."""

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_PATTERN = f".ewabp-{'[0-9a-f]' * 16}.tmp"
_TRIES, _SECONDS_BETWEEN_TRIES = 20, 0.05


def spare_name(path: Path) -> Path:
    return path.parent / f".ewabp-{secrets.token_hex(8)}.tmp"


@contextmanager
def drafting_in(folder: Path) -> Iterator[None]:
    """Remove the drafts that killed runs left in a folder, and keep other runs from removing ours.

    Each writer holds a shared lock on the folder, which ends with its process. So whoever gets the
    exclusive lock knows that no draft is in use. Where there are no locks, nothing is removed.
    """
    with ExitStack() as stack:
        with suppress(OSError, ImportError):
            import fcntl

            handle = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, handle)
            with suppress(OSError):
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                for draft in folder.glob(_PATTERN):
                    with suppress(OSError):
                        draft.unlink()
            # Another run may be tidying. We never wait long, since the lock may be the user's own.
            for _ in range(_TRIES):
                with suppress(BlockingIOError):
                    fcntl.flock(handle, fcntl.LOCK_SH | fcntl.LOCK_NB)
                    break
                time.sleep(_SECONDS_BETWEEN_TRIES)
        yield
