"""Notices when a show's files are saved."""

from collections.abc import Mapping
from pathlib import Path

from elscene.files import Stamp, stamp


class FileWatcher:
    """Detects changes by polling each file's stamp.

    Unlike inotify, this follows swapped links and works on network drives.
    """

    def __init__(self, files: Mapping[Path, Stamp]) -> None:
        self._loaded = dict(files)
        self._seen = self._loaded

    def mark_loaded(self, files: Mapping[Path, Stamp]) -> None:
        """Records the stamps of the files that were just loaded.

        If there are none, the files that it already watches count as loaded the way it last saw them.
        """
        self._loaded = dict(files or self._seen)

    def has_changed(self) -> bool:
        """Returns whether a file has changed since it was loaded, and all have stayed the same since the last call."""
        before = self._seen
        self._seen = {path: stamp(path) for path in self._loaded}
        return self._seen != self._loaded and self._seen == before
