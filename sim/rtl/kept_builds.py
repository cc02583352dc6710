"""Compiled simulations, kept between runs under a digest of all that went into them."""

import hashlib
import shutil
from contextlib import suppress
from pathlib import Path

from ewabp.golden import InputError
from ewabp.golden.base.cache import cache_folder
from ewabp.golden.base.writing import write_files

MOST_BYTES = 500_000_000


def place_of(*ingredients: object) -> Path:
    return cache_folder() / "builds" / hashlib.sha256(repr(ingredients).encode()).hexdigest()[:32]


def restore(place: Path, folder: Path) -> bool:
    """Copy the files kept in `place`. False unless they are all there, and intact."""
    try:
        digests = dict(line.split() for line in (place / "digests").read_text().splitlines())
        files = {name: (place / name).read_bytes() for name in digests}
    except (OSError, ValueError):
        return False
    if not files or any(_digest(data) != digests[name] for name, data in files.items()):
        return False
    folder.mkdir(exist_ok=True)
    for name, data in files.items():
        (folder / name).write_bytes(data)
        (folder / name).chmod(0o700)
    with suppress(OSError):
        (place / "digests").touch()
    return True


def keep(place: Path, paths: list[Path]) -> None:
    """A cache that cannot be written only costs time."""
    files = {path.name: path.read_bytes() for path in paths}
    digests = "".join(f"{name} {_digest(data)}\n" for name, data in files.items())
    with suppress(InputError, OSError):
        write_files(place, {**files, "digests": digests})
        _drop_the_longest_unused(place.parent)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _drop_the_longest_unused(builds: Path) -> None:
    total = 0
    lists = sorted(builds.glob("*/digests"), key=lambda path: -path.stat().st_mtime_ns)
    for age, place in enumerate(path.parent for path in lists):
        total += sum(path.stat().st_size for path in place.iterdir())
        if age and total > MOST_BYTES:
            shutil.rmtree(place, ignore_errors=True)
