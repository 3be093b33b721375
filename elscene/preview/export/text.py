"""Draws text in the first available font that has its letters."""

import io
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path

from PIL import Image, ImageFont

from elscene.media.fonts.bitmap import built_in_face
from elscene.media.fonts.face import Face
from elscene.media.fonts.outline import OutlineFace
from elscene.model.staging import Colour

# Pillow's own font has little beyond ASCII. It looks for these in the folders of Linux, macOS and Windows.
_SYSTEM_FONTS = (
    "DejaVuSans.ttf",
    "NotoSans-Regular.ttf",
    "NotoSansCJK-Regular.ttc",
    "DroidSansFallbackFull.ttf",
    "Arial Unicode.ttf",
    "segoeui.ttf",
    "msyh.ttc",
    "malgun.ttf",
    "Nirmala.ttf",
)
_ELLIPSIS = "\N{HORIZONTAL ELLIPSIS}"
_MAX_CHARACTERS = 200


def text_mask(text: str, size_px: float, max_width_px: float | None = None) -> Image.Image:
    """Returns text as a mask, shortened to fit the width. A letter that no font has is drawn as a box."""
    text = unicodedata.normalize("NFC", text[:_MAX_CHARACTERS])
    face = _face_for(text, max(1, round(size_px)))
    mask = face.draw(text)
    kept = len(text)
    while max_width_px is not None and mask.shape[1] > max_width_px and kept > 1:
        kept = max(1, int(kept * max_width_px / mask.shape[1]))
        mask = face.draw(text[:kept] + (_ELLIPSIS if face.has(_ELLIPSIS) else "..."))
    return Image.fromarray(mask)


def paste_text(
    picture: Image.Image, mask: Image.Image, x: float, middle_y: float, colour: Colour, align: float = 0
) -> None:
    """Draws a text's mask on a picture. `align` is the share of the text that lies left of `x`."""
    picture.paste(colour, (round(x - align * mask.width), round(middle_y - mask.height / 2)), mask)


def _face_for(text: str, size_px: int) -> Face:
    tried = []
    for face in _faces(size_px):
        if all(map(face.has, text)):
            return face
        tried.append(face)
    return max(tried, key=lambda face: sum(map(face.has, text)))


def _faces(size_px: int) -> Iterator[Face]:
    for name in (None, *_SYSTEM_FONTS):
        if face := _outline(name, size_px):
            yield face
    pixels = built_in_face("regular")
    yield replace(pixels, scale=max(1, size_px // pixels.height))


@lru_cache(32)
def _outline(name: str | None, size_px: int) -> Face | None:
    with suppress(OSError):
        return OutlineFace(content, size_px) if (content := _font_file(name)) else None
    return None


@cache
def _font_file(name: str | None) -> bytes | None:
    """Returns a font file's content, or None if it is not installed or Pillow was built without FreeType."""
    with suppress(OSError, ImportError):
        font = ImageFont.truetype(name) if name else ImageFont.load_default(10)
        if isinstance(font, ImageFont.FreeTypeFont):
            return font.path.getvalue() if isinstance(font.path, io.BytesIO) else Path(str(font.path)).read_bytes()
    return None
