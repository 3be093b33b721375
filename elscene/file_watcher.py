"""Notices when a show's files are saved."""

from collections.abc import Mapping
from pathlib import Path

from elscene.files import Stamp, stamp


class FileWatcher:
    """It asks for each file's stamp, which unlike inotify follows swapped links and works on network drives."""

    def __init__(self, files: Mapping[Path, Stamp]) -> None:
        self._loaded = dict(files)
        self._seen = self._loaded

    def mark_loaded(self, files: Mapping[Path, Stamp]) -> None:
        """With no files, those that it knows count as loaded the way it last saw them."""
        self._loaded = dict(files or self._seen)

    def has_changed(self) -> bool:
        """Whether a file has changed, and has been left alone since the last call."""
        before = self._seen
        self._seen = {path: stamp(path) for path in self._loaded}
        return self._seen != self._loaded and self._seen == before
