"""Caches on disk what is slow to compute from a media file. Callers put the file's digest in the key."""

import getpass
import hashlib
import os
import tempfile
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from platformdirs import user_cache_path

from elscene.atomic_write import remove_abandoned_drafts, replacing
from elscene.errors import ElsceneError

_MAX_CACHE_BYTES = 2 * 2**30
_IN_USE_S = 3600


def digest_of(path: Path) -> str:
    """Returns the SHA-256 of the file's content, in hex."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def cached_file(key: object, write: Callable[[IO[bytes]], object], is_whole: Callable[[Path], bool]) -> Path:
    """Returns the path of the key's file, and first calls `write` to make it if it is missing or not whole.

    Keys are compared by their `repr`. Raises `ElsceneError` if no cache folder can be written.
    """
    name = hashlib.sha256(f"{_code_checksum()} {key!r}".encode()).hexdigest()[:40]
    failure = None
    for folder in _folders():
        path = folder / name
        with suppress(OSError, ValueError, EOFError):
            if is_whole(path):
                with suppress(OSError):
                    path.touch()
                return path
        try:
            folder.mkdir(0o700, parents=True, exist_ok=True)
            with replacing(path) as stream:
                write(stream)
        except OSError as error:
            failure = failure or f"cannot write to the cache in {folder}: {error.strerror}"
        else:
            _evict_oldest(folder)
            return path
    raise ElsceneError(str(failure), "make room there, or name another folder in ELSCENE_CACHE")


def cached_array(key: object, compute: Callable[[], NDArray[Any]]) -> NDArray[Any]:
    """Returns the key's array, and calls `compute` only if it is not in the cache."""
    path = cached_file(key, lambda stream: np.save(stream, compute()), lambda path: np.load(path, "r") is not None)
    array: NDArray[Any] = np.load(path)
    return array


def tidy_cache() -> None:
    """Removes what a child process was writing when it was killed."""
    for folder in _folders():
        remove_abandoned_drafts(folder)


def _folders() -> list[Path]:
    """Returns the cache folders in the order to try them.

    The second is for a home folder that cannot be written, and is left out if another user owns it.
    """
    named = os.environ.get("ELSCENE_CACHE") or os.environ.get("CACHE_DIRECTORY")
    folders = [Path(named or user_cache_path("elscene", appauthor=False), "media")]
    with suppress(OSError, KeyError):
        fallback = Path(tempfile.gettempdir(), f"elscene-{getpass.getuser()}")
        if not fallback.exists() or not hasattr(os, "getuid") or fallback.lstat().st_uid == os.getuid():
            folders.append(fallback)
    return folders


@cache
def _code_checksum() -> int:
    """Returns a checksum of this package's code, so that results from another version are never reused."""
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))))


def _evict_oldest(folder: Path) -> None:
    """Removes the least recently used files beyond the cache's maximum size, except those that may be in use."""
    with suppress(OSError):
        entries = sorted(((path.stat(), path) for path in folder.iterdir()), key=lambda entry: -entry[0].st_mtime)
        total_bytes = 0
        for found, path in entries:
            total_bytes += found.st_size
            if total_bytes > _MAX_CACHE_BYTES and found.st_mtime < time.time() - _IN_USE_S:
                path.unlink()
