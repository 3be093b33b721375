"""Reads font files, chooses a size that fits the lamps, and lays out lines of text."""

import struct
import unicodedata
from bisect import bisect_right
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import accumulate
from pathlib import Path

import numpy as np

from elscene.errors import ElsceneError
from elscene.media.fonts.bdf import read_bdf
from elscene.media.fonts.bitmap import BitmapFace, built_in_face
from elscene.media.fonts.face import Face
from elscene.media.text_encoding import decode
from elscene.model.picture import Align, Lettering, Size

BUILT_IN_FONTS = ("regular", "small")
MAX_CHARACTERS = 2000
MAX_LINES = 100
MAX_PIXELS = 50_000_000
MAX_SIZE_PX = 512

_MAX_FILE_BYTES = 64 * 2**20
_OUTLINE_SIGNATURES = (b"\0\1\0\0", b"true", b"OTTO", b"ttcf", b"wOFF", b"wOF2")
_MIN_OUTLINE_PIXELS = 5
_CACHE_SIZE = 8

Font = BitmapFace | bytes
"""A font is a pixel font, or the content of an outline font's file."""


def read_font(path: Path) -> Font:
    """Reads a BDF, TrueType or OpenType file.

    Raises `ElsceneError` for a bad file, and `OSError` if it cannot be opened.
    """
    with path.open("rb") as stream:
        content = stream.read(_MAX_FILE_BYTES + 1)
    if len(content) > _MAX_FILE_BYTES:
        raise ElsceneError(
            f"{path} is over {_MAX_FILE_BYTES >> 20} MiB",
            "check that it is a font; if so, export only the characters you need",
        )
    try:
        if content.startswith(_OUTLINE_SIGNATURES):
            from elscene.media.fonts.outline import check_whole

            check_whole(content)
            return content
        text = decode(content)
        if "STARTFONT" in text[:1000]:
            return read_bdf(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (LookupError, ValueError, OverflowError, OSError, struct.error):
        raise ElsceneError(f"{path} is cut off or damaged", "copy it again") from None
    raise ElsceneError(f"{path} is not a font that can be read", "give a BDF, TrueType or OpenType file")


@dataclass(frozen=True, eq=False)
class LineSetter:
    """Lays out lines of text in one font and alignment, and caches the latest results."""

    font: Font | None
    """None stands for the larger built-in font that fits."""
    size_px: int | None
    align: Align
    fits_width: bool
    """If this is true, an outline font with no stated size shrinks until the lines fit the width."""
    _cache: dict[tuple[tuple[str, ...], Size], Lettering] = field(default_factory=dict)

    def set(self, texts: tuple[str, ...], size: Size) -> Lettering:
        """Returns the texts drawn one below the other, and centred vertically on lamps of that size."""
        if (lettering := self._cache.get((texts, size))) is None:
            if len(self._cache) >= _CACHE_SIZE:
                self._cache.clear()
            lettering = self._cache[texts, size] = self._set(_lines_of(texts), size)
        return lettering

    def _set(self, whole_lines: list[str], size: Size) -> Lettering:
        face = self._face(whole_lines, size)
        lines = _shortened(whole_lines, face, size)
        has_room = len(lines) * (face.height + face.gap) - face.gap <= size.rows
        pitch = face.height + face.gap if has_room else face.height
        # The text goes half a row too low rather than too high, since the last row is only for descenders.
        top = -(((len(lines) - 1) * pitch + face.height - size.rows) // 2)
        drawn = [face.draw(line) for line in lines]
        ink = np.zeros((size.rows, max(each.shape[1] for each in drawn)), np.uint8)
        is_cut = False
        for number, line in enumerate(drawn):
            row = top + number * pitch
            spare = ink.shape[1] - line.shape[1]
            left = {Align.LEFT: 0, Align.CENTER: spare // 2, Align.RIGHT: spare}[self.align]
            shown = line[max(0, -row) : max(0, size.rows - row)]
            ink[max(0, row) :, left:][: shown.shape[0], : shown.shape[1]] = shown
            is_cut |= bool(np.count_nonzero(shown) < np.count_nonzero(line))
        lacking = "".join(char for char in dict.fromkeys("".join(lines)) if not face.has(char))
        return Lettering(ink, lacking, len(lines) * face.height if is_cut else size.rows, lines != whole_lines)

    def _face(self, lines: list[str], size: Size) -> Face:
        font = self.font
        if isinstance(font, bytes):
            return _outline(font, self.size_px) if self.size_px else self._largest_outline(font, lines, size)
        if font is None:
            font, small = map(built_in_face, BUILT_IN_FONTS)
            if (self.size_px or (size.rows + 1) // len(lines)) < font.height:
                font = small
        return replace(font, scale=max(1, (self.size_px or 0) // font.height))

    def _largest_outline(self, content: bytes, lines: list[str], size: Size) -> Face:
        size_px = min(size.rows // len(lines), MAX_SIZE_PX)
        while True:
            face = _outline(content, max(size_px, _MIN_OUTLINE_PIXELS))
            room = size.rows // len(lines) / face.height
            if self.fits_width:
                widths = (face.draw(line).shape[1] for line in _shortened(lines, face, size))
                room = min(room, size.columns / max(1, *widths))
            if room >= 1 or size_px <= _MIN_OUTLINE_PIXELS:
                return face
            size_px = min(size_px - 1, int(size_px * room) + 1)


@lru_cache(_CACHE_SIZE)
def _outline(content: bytes, size_px: int) -> Face:
    from elscene.media.fonts.outline import OutlineFace

    return OutlineFace(content, size_px)


def _shortened(lines: list[str], face: Face, size: Size) -> list[str]:
    """Cuts the lines to what can be drawn in `MAX_PIXELS`, since an input's text cannot be refused as a scene's is."""
    max_columns = MAX_PIXELS // max(size.rows, len(lines) * face.height)
    return [line[: bisect_right(list(accumulate(map(face.advance, line))), max_columns)] for line in lines]


def _lines_of(texts: tuple[str, ...]) -> list[str]:
    """Splits the texts into lines.

    Accents are joined to their letters, every kind of space becomes a plain one, and invisible characters are dropped.
    """
    lines = (line for text in texts for line in text[:MAX_CHARACTERS].splitlines() or [""])
    return ["".join(map(_visible, unicodedata.normalize("NFC", line))) for line in lines]


def _visible(char: str) -> str:
    if char.isspace():
        return " "
    return "" if unicodedata.category(char) == "Cf" or "\ufe00" <= char <= "\ufe0f" else char
