"""Writing files whole or not at all."""

import os
import secrets
import shutil
import stat
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.paths import PathLike, shown


def require_writable(path: PathLike) -> None:
    """Refuse at once a file that could not be written at the end of long work."""
    target = Path(path).absolute()
    if target.is_dir():
        raise InputError(f"cannot write {shown(path)}: it is a folder; give the name of a file")
    folder = next(parent for parent in target.parents if parent.exists())
    if not _is_stream(target) and not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"cannot write in {shown(folder)}; choose another place")


def write_atomic(path: PathLike, data: str | bytes) -> None:
    """Replace one file, so that a reader sees the old content or the new, never a part."""
    write_together({Path(path): data})


def write_files(folder: PathLike, contents: Mapping[str, str | bytes]) -> None:
    """Write all of these files into `folder`, or none. Its other files are left alone."""
    for name in contents:
        if Path(name).is_absolute() or ".." in Path(name).parts:
            raise InputError(f"{name!r} lies outside {shown(folder)}; give a plain file name")
    write_together({Path(folder, name): data for name, data in contents.items()})


def write_together(contents: Mapping[Path, str | bytes]) -> None:
    """Write all of these files or none, making folders as needed. Text is written as UTF-8."""
    made_folders: list[Path] = []
    drafts: dict[Path, Path] = {}
    originals: dict[Path, Path | None] = {}
    path = Path()
    try:
        streams = {}
        for path, content in contents.items():
            data = content.encode(errors="replace") if isinstance(content, str) else content
            if _is_stream(path):
                streams[path] = data
                continue
            # Through a link, so that the link survives.
            target = Path(os.path.realpath(path))
            _make_folder(target.parent, made_folders)
            drafts[target] = _spare_name(target)
            _write_draft(drafts[target], target, data)
        for path, data in streams.items():
            with path.open("ab") as stream:
                stream.write(data)
        for path, draft in drafts.items():
            originals[path] = _keep_original(path)
            draft.replace(path)
    except BaseException as error:
        _undo(originals, drafts, made_folders)
        if isinstance(error, OSError) and not isinstance(error, BrokenPipeError):
            raise InputError(
                f"cannot write {shown(path)}: {error.strerror}; choose another place"
            ) from None
        raise
    for original in filter(None, originals.values()):
        with suppress(OSError):
            original.unlink()


def _is_stream(path: Path) -> bool:
    """Whether this is a pipe or a device, which must be written to and not replaced."""
    if str(path) in ("/dev/stdout", "/dev/stderr"):
        return True
    return path.exists() and not (path.is_file() or path.is_dir())


def _spare_name(path: Path) -> Path:
    return path.parent / f".ewabp-{secrets.token_hex(8)}.tmp"


def _make_folder(folder: Path, made: list[Path]) -> None:
    for missing in reversed([level for level in (folder, *folder.parents) if not level.exists()]):
        missing.mkdir(exist_ok=True)
        made.append(missing)


def _write_draft(draft: Path, target: Path, data: bytes) -> None:
    if target.is_dir():
        raise InputError(f"cannot write {shown(target)}: it is a folder; give the name of a file")
    with draft.open("xb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    if target.exists():
        draft.chmod(stat.S_IMODE(target.stat().st_mode))


def _keep_original(path: Path) -> Path | None:
    if not path.exists():
        return None
    original = _spare_name(path)
    try:
        original.hardlink_to(path)
    except OSError:
        shutil.copy2(path, original)
    return original


def _undo(
    originals: dict[Path, Path | None], drafts: dict[Path, Path], made_folders: list[Path]
) -> None:
    for path, original in originals.items():
        with suppress(OSError):
            if original is None:
                path.unlink()
            else:
                original.replace(path)
                # Renaming one link of a file onto another leaves both.
                original.unlink(missing_ok=True)
    for draft in drafts.values():
        with suppress(OSError):
            draft.unlink()
    for folder in reversed(made_folders):
        with suppress(OSError):
            folder.rmdir()
