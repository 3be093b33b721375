"""Draws text in TrueType and OpenType fonts, through Pillow."""

import io
import itertools
import math
import string
import struct

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from elscene.media.fonts.face import FULL, box
from elscene.model.arrays import Octets

_IN_NO_FONT = "\U0010ffff"
# At this size, no real glyph comes out the same as the font's glyph for a missing character.
_PROBE_PIXELS = 48


def check_whole(content: bytes) -> None:
    """Raises `OSError`, `ValueError` or `struct.error` if the font is damaged.

    FreeType itself would just draw nothing for glyphs that are cut off.
    """
    OutlineFace(content, _PROBE_PIXELS).draw(string.ascii_letters + string.digits)
    if not content.startswith(b"wOF"):
        start = struct.unpack_from(">I", content, 12)[0] if content.startswith(b"ttcf") else 0
        (table_count,) = struct.unpack_from(">H", content, start + 4)
        extents = (struct.unpack_from(">II", content, start + 20 + 16 * number) for number in range(table_count))
        if max(map(sum, extents)) > len(content):
            raise ValueError("a table beyond the end")


class OutlineFace:
    """A TrueType or OpenType font at one size."""

    gap = 0

    def __init__(self, content: bytes, size_px: int) -> None:
        """Raises `OSError` if `content` is not a font."""
        self._font = ImageFont.truetype(io.BytesIO(content), size_px)
        self._probe = ImageFont.truetype(io.BytesIO(content), _PROBE_PIXELS, layout_engine=ImageFont.Layout.BASIC)
        self._ascent, descent = self._font.getmetrics()
        self.height = max(1, self._ascent + descent)
        self._has: dict[str, bool] = {" ": True}
        self._fallback = self._shape(_IN_NO_FONT)

    def has(self, char: str) -> bool:
        if char not in self._has:
            self._has[char] = self._shape(char) != self._fallback
        return self._has[char]

    def advance(self, char: str) -> int:
        return self.height

    def draw(self, line: str) -> Octets:
        pieces = [np.zeros((self.height, 0), np.uint8)]
        for has, chars in itertools.groupby(line, self.has):
            run = "".join(chars)
            pieces += [self._run(run)] if has else [self._box()] * len(run)
        return np.hstack(pieces)

    def _shape(self, char: str) -> tuple[object, bytes]:
        return self._probe.getbbox(char), bytes(self._probe.getmask(char))

    def _run(self, text: str) -> Octets:
        left, _, right, _ = self._font.getbbox(text, anchor="ls")
        start = min(0, math.floor(left))
        canvas = Image.new("L", (math.ceil(right) - start, self.height))
        ImageDraw.Draw(canvas).text((-start, self._ascent), text, FULL, self._font, anchor="ls")
        return np.asarray(canvas, np.uint8).reshape(self.height, canvas.width)

    def _box(self) -> Octets:
        height = min(self.height, max(3, self._ascent * 3 // 4))
        width, stroke = max(3, height * 2 // 3), max(1, height // 10)
        top = max(0, min(self._ascent, self.height) - height)
        return np.pad(box(width, height, stroke), ((top, self.height - height - top), (stroke, stroke)))
