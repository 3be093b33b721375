"""Finds, reads and rewrites the files that are formatted. A file keeps its encoding and its kind of line ends."""

import difflib
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from elscene.atomic_write import replacing
from elscene.errors import ElsceneError
from elscene.files import scene_files_under
from elscene.language.format.formatter import formatted, line_end_of
from elscene.language.scene_files import plain_text, read_bytes, refuse_endless, source_of, unreadable
from elscene.media.text_encoding import encoding_of


class FormattedFile(NamedTuple):
    """A file's text before and after formatting."""

    path: Path
    before: str
    after: str
    data: bytes
    """The formatted text, in the file's own encoding."""

    @property
    def is_changed(self) -> bool:
        return self.after != self.before

    def diff_lines(self) -> Iterator[str]:
        """Yields a unified diff that `patch` can apply. Each item ends with a newline."""
        name = str(self.path)
        for line in difflib.unified_diff(_lines(self.before), _lines(self.after), name, name):
            yield line if line.endswith("\n") else f"{line}\n\\ No newline at end of file\n"

    def save(self) -> None:
        """Replaces the file atomically. Raises `ElsceneError` if it is read-only or cannot be written."""
        if not os.access(self.path, os.W_OK):
            raise ElsceneError(f"{self.path} is read-only", "make it writable, or see what would change with --diff")
        try:
            with replacing(self.path) as stream:
                stream.write(self.data)
        except OSError as error:
            raise ElsceneError(f"cannot write {self.path}: {error.strerror}", "check its folder and the disk") from None


def files_to_format(paths: Sequence[Path]) -> list[Path]:
    """Replaces each folder with the scene files under it. Raises `ElsceneError` if a folder has none."""
    files = []
    for path in paths:
        inside = list(scene_files_under(path)) if os.path.isdir(path) else [path]  # noqa: PTH112
        if not inside:
            raise ElsceneError(f"there is no .scene file in {path}", "name the folder of your show")
        files += inside
    return list(dict.fromkeys(files))


def format_file(path: Path) -> FormattedFile:
    """Reads and formats a file, and writes nothing. Raises `ElsceneError` if it is unreadable or has a syntax error."""
    try:
        refuse_endless(path)
    except OSError as error:
        raise unreadable(path, error) from None
    return format_bytes(read_bytes(path), path)


def format_bytes(data: bytes, path: Path) -> FormattedFile:
    """Formats a file's content, which messages name as `path`. Raises `ElsceneError` if it has a syntax error."""
    before = plain_text(data, path, "a scene file")
    after = formatted(source_of(path, before)).replace("\n", line_end_of(before))
    if after != before:
        data = after.encode(encoding_of(data), "surrogateescape")
    return FormattedFile(path, before, after, data)


def _lines(text: str) -> list[str]:
    """Splits text as `patch` does, only at line feeds."""
    return re.findall("[^\n]*\n|[^\n]+", text)
