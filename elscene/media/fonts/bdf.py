"""Reads BDF fonts, after Adobe's Glyph Bitmap Distribution Format 2.2. Pillow's reader stops at 256 characters."""

import codecs
from collections.abc import Callable

from elscene.media.fonts.bitmap import BitmapFace, Glyph

_MAX_PIXELS = 1024


def read_bdf(text: str) -> BitmapFace:
    """Parses a BDF font. Raises `LookupError`, `ValueError` or `OverflowError` if it is damaged."""
    head, *entries = text.split("STARTCHAR")
    font = _fields(head)
    if "ENDFONT" not in entries[-1]:
        raise ValueError("no end")
    _, box_height, _, box_bottom = _numbers(font["FONTBOUNDINGBOX"])
    ascent = int(font.get("FONT_ASCENT", box_height + box_bottom))
    height = ascent + int(font.get("FONT_DESCENT", -box_bottom))
    if not 0 < ascent <= _MAX_PIXELS or not 0 < height <= _MAX_PIXELS:
        raise ValueError("an absurd height")
    char_of = _decoder(font)
    glyphs = {}
    for entry in entries:
        description, bitmap = entry[: entry.index("ENDCHAR")].split("\nBITMAP")
        fields = _fields(description.partition("\n")[2])
        width, rows, left, bottom = _numbers(fields["BBX"])
        advance = _numbers(fields.get("DWIDTH") or font["DWIDTH"])[0]
        digits = -(-width // 8) * 2
        bits = bytes.fromhex("".join(row[:digits] for row in bitmap.split()))
        if len(bits) * 2 != digits * rows or min(width, rows, advance) < 0:
            raise ValueError("a glyph of the wrong size")
        if (code := int(fields["ENCODING"].split()[0])) >= 0:
            glyphs[char_of(code)] = Glyph(advance, left, ascent - bottom - rows, width, bits)
    return BitmapFace(glyphs, height, ascent, is_tight=False)


def _fields(text: str) -> dict[str, str]:
    pairs = (line.split(None, 1) for line in text.split("\n"))
    return {pair[0]: pair[1].strip().strip('"') for pair in pairs if len(pair) == 2}


def _numbers(text: str) -> list[int]:
    numbers = [int(each) for each in text.split()]
    if max(map(abs, numbers)) > _MAX_PIXELS:
        raise ValueError("an absurd size")
    return numbers


def _decoder(font: dict[str, str]) -> Callable[[int], str]:
    """Returns a function from a glyph's code to its character.

    Codes are Unicode's, unless the font names a code page such as ISO8859-2, KOI8-R or IBM-CP437.
    """
    registry = font.get("CHARSET_REGISTRY", "")
    encoding = font.get("CHARSET_ENCODING", "")
    for name in (f"{registry}-{encoding}", encoding):
        try:
            chars = codecs.decode(bytes(range(256)), name, "replace")
        except (LookupError, ValueError, AssertionError):
            continue
        if isinstance(chars, str) and len(chars) == 256:
            return lambda code: chars[code] if code < 256 else chr(code)
    return chr
