"""Finding files, by a typed name or in the package, and writing them safely."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from elscene.wording import loose_key

Stamp = tuple[int, ...]

_PACKAGE = Path(__file__).parent
_OF_PACKAGES = ("node_modules", "site-packages")


def bundled(relative_path: str) -> Path:
    """A file of `grammar/` or `scenes/`: inside the package in a wheel, beside it in a checkout."""
    installed = _PACKAGE / "data" / relative_path
    return installed if installed.exists() else _PACKAGE.parent / relative_path


def names_in(folder: Path) -> list[str]:
    try:
        return sorted(os.listdir(folder))  # noqa: PTH208
    except (OSError, ValueError):
        return []


def scene_files_under(folder: Path, most_folders: int | None = None) -> Iterator[Path]:
    """Passes over hidden folders, and those of installed packages."""
    for parent, folders, names in islice(os.walk(folder), most_folders):
        folders[:] = sorted(name for name in folders if not name.startswith(".") and name not in _OF_PACKAGES)
        own = (name for name in sorted(names) if name.lower().endswith(".scene") and not name.startswith("."))
        yield from (Path(parent, name) for name in own)


def namesakes(path: Path) -> list[Path]:
    """The file at `path` or, failing that, those whose paths differ from it only in what `loose_key` leaves out."""
    if os.path.lexists(path):
        return [path]
    found = [Path(path.anchor)]
    for part in path.parts[bool(path.anchor) :]:
        key = loose_key(part)
        exact = [folder / part for folder in found if os.path.lexists(folder / part)]
        found = exact or [folder / name for folder in found for name in names_in(folder) if loose_key(name) == key]
    return found


def stamp(path: Path) -> Stamp:
    """Changes when the file that `path` means is saved, replaced, made or removed."""
    try:
        (meant,) = namesakes(path)
        found = meant.stat()
    except (OSError, ValueError):
        return ()
    return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream whose content takes the place of `path` once it is whole and on disk."""
    if path.exists() and not path.is_file():
        # A pipe or a device such as /dev/null must be written to, never replaced.
        with path.open("wb") as stream:
            yield stream
        return
    path = path.resolve()
    draft = path.with_name(f".elscene-{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as stream:
            with suppress(OSError):
                _keep_access(path, draft)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _keep_access(old: Path, new: Path) -> None:
    before = old.stat()
    new.chmod(before.st_mode & 0o777)
    if hasattr(os, "chown"):
        os.chown(new, before.st_uid, before.st_gid)
