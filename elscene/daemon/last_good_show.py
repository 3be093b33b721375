"""A copy of the last show that loaded, media included, from which the daemon starts if the show's own files fail."""

import errno
import hashlib
import json
import os
import shutil
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from pydantic import TypeAdapter

from elscene.atomic_write import remove_abandoned_drafts, replacing
from elscene.engine.prepared_show import PreparedShow
from elscene.errors import ElsceneError
from elscene.files import Stamp, names_in, stamp
from elscene.language.builtins.sound import MediaOptions
from elscene.language.diagnostics import DiagnosticCollector

_FORMAT = 1
_INDEX = "index.json"


@dataclass(frozen=True)
class Index:
    """Says which copies make up one version of the show. Its paths start in the folder of the copies."""

    root: str
    mentions: tuple[tuple[str, str, str], ...]
    """For each path in a scene file: the copy of that scene file, the path as typed, and the copy that it means."""


class _ChangedError(Exception):
    """A file has changed since the show was read."""


class LastGoodShow:
    """Keeps that copy in a folder.

    Each version of a file is copied once, into a folder of its own, so an edit copies no media again.
    `copy` does the slow work and changes nothing that `load` reads. `keep` then switches over in one step.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def copy(self, root: Path, findings: DiagnosticCollector) -> Index | None:
        """Copies a show that has just loaded. Returns None if a file has changed since, and may raise `OSError`."""
        if not root.is_file():
            return None
        copies: dict[str, str] = {}

        def copy_of(path: Path) -> str:
            if (real_path := os.path.realpath(path)) not in copies:
                copies[real_path] = self._copy(path.absolute(), findings.files)
            return copies[real_path]

        try:
            mentions = ((copy_of(user), typed, copy_of(used)) for (user, typed), used in findings.located.items())
            return Index(copy_of(root), tuple(mentions))
        except _ChangedError:
            return None

    def keep(self, index: Index) -> None:
        """Makes this version the one that `load` gives, and removes the copies of others. It may raise `OSError`."""
        if index != self._read_index():
            with replacing(self.folder / _INDEX) as stream:
                stream.write(json.dumps({"format": _FORMAT, **asdict(index)}, indent=2).encode() + b"\n")
        needed = {Path(copy).parts[0] for copy in (index.root, *(used for _, _, used in index.mentions))}
        for name in set(names_in(self.folder)) - needed - {_INDEX}:
            shutil.rmtree(self.folder / name, ignore_errors=True)

    def prune(self) -> None:
        """Removes what a child process was copying when it was killed."""
        for folder, _, _ in os.walk(self.folder):
            remove_abandoned_drafts(Path(folder))

    def load(self, media: MediaOptions) -> PreparedShow | None:
        """Returns None if there is no copy, or if it is damaged."""
        if index := self._read_index():
            redirects = {(self.folder / user, typed): self.folder / used for user, typed, used in index.mentions}
            with suppress(ElsceneError):
                return PreparedShow.load(self.folder / index.root, DiagnosticCollector(redirects), media)
        return None

    def _read_index(self) -> Index | None:
        with suppress(OSError, ValueError, TypeError, KeyError, RecursionError):
            found = json.loads((self.folder / _INDEX).read_bytes())
            if found["format"] == _FORMAT:
                return TypeAdapter(Index).validate_python(found)
        return None

    def _copy(self, path: Path, stamps: dict[Path, Stamp]) -> str:
        """Copies a file, or those of a folder that the show has read. A copy keeps its name, which decoders go by."""
        is_folder = path.is_dir()
        files = sorted(each for each in stamps if each.parent == path and each.is_file()) if is_folder else [path]
        version = repr([(os.path.realpath(each), stamps[each]) for each in files])
        copy = Path(hashlib.sha256(version.encode()).hexdigest()[:16], "frames" if is_folder else path.name)
        for each in files:
            _copy_file(each, stamps[each], self.folder / (copy / each.name if is_folder else copy))
        return copy.as_posix()


def _copy_file(source: Path, loaded: Stamp, target: Path) -> None:
    if stamp(source) != loaded:
        raise _ChangedError
    size = source.stat().st_size
    if target.is_file() and target.stat().st_size == size:
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    # The copy of a long video must not take the last room on the disk.
    if shutil.disk_usage(target.parent).free < 2 * size:
        raise OSError(errno.ENOSPC, f"too little space is left for {source.name}")
    with source.open("rb") as original, replacing(target) as stream:
        shutil.copyfileobj(original, stream)
        if stamp(source) != loaded:
            raise _ChangedError
