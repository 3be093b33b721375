"""Converts between offsets in a file and an editor's lines and columns."""

import re
from bisect import bisect_right
from functools import lru_cache

from lsprotocol.types import Position, Range

from elscene.model.source_text import SourceFile, Span

_CODECS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}


class PositionConverter:
    """Converts positions in the encoding that the editor has chosen.

    pygls's own converter would also end a line at a form feed and the like, which no editor does.
    """

    def __init__(self, encoding: str) -> None:
        self._codec, self._unit_bytes = _CODECS[encoding]

    def units(self, text: str) -> int:
        """Returns the length of a text in the encoding's code units."""
        return len(text.encode(self._codec, "replace")) // self._unit_bytes

    def position(self, file: SourceFile, offset: int) -> Position:
        line = bisect_right(_line_starts(file), offset) - 1
        return Position(line, self.units(file.text[_line_starts(file)[line] : offset]))

    def range(self, span: Span) -> Range:
        return Range(self.position(span.file, span.start), self.position(span.file, span.end))

    def offset(self, file: SourceFile, position: Position) -> int:
        starts = _line_starts(file)
        if position.line >= len(starts):
            return len(file.text)
        end = starts[position.line + 1] - 1 if position.line + 1 < len(starts) else len(file.text)
        line = file.text[starts[position.line] : end].encode(self._codec, "replace")
        return starts[position.line] + len(line[: position.character * self._unit_bytes].decode(self._codec, "ignore"))


@lru_cache(maxsize=16)
def _line_starts(file: SourceFile) -> list[int]:
    return [0, *(match.end() for match in re.finditer("\n", file.typed))]
