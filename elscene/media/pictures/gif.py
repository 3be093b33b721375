"""Splits a GIF into its patches, after the GIF89a specification."""

import struct
from fractions import Fraction
from pathlib import Path

from elscene.media.pictures.compositing import Disposal, Patch, PatchSequence
from elscene.media.pictures.decoding import check_count

_SIGNATURE = b"GIF89a"
_EXTENSION, _IMAGE, _TRAILER, _GRAPHIC_CONTROL = 0x21, 0x2C, 0x3B, 0xF9
_HAS_PALETTE = 0x80
_HAS_CLEAR_INDEX = 0x01
# Some programs write 4 for 3.
_DISPOSALS = {2: Disposal.CLEAR, 3: Disposal.RESTORE, 4: Disposal.RESTORE}
_NO_CONTROL = (0, 0, 0)


def split_gif(data: bytes, path: Path) -> PatchSequence:
    """Returns the file's patches.

    Raises `IndexError`, `ValueError` or `struct.error` if it is damaged. Only the trailer may be missing.
    """
    width, height, flags = struct.unpack_from("<HHB", data, 6)
    position = 13 + _palette_size(flags)
    screen = data[10:position]
    control = _NO_CONTROL
    patches = list[Patch]()
    while position < len(data) and (kind := data[position]) != _TRAILER:
        if kind == _EXTENSION:
            if data[position + 1] == _GRAPHIC_CONTROL:
                control = struct.unpack_from("<BHB", data, position + 3)
            position = _after_blocks(data, position + 2)
        elif kind == _IMAGE:
            left, top, own_width, own_height, own_flags = struct.unpack_from("<HHHHB", data, position + 1)
            end = _after_blocks(data, position + 11 + _palette_size(own_flags))
            if not patches:
                width, height = max(width, left + own_width), max(height, top + own_height)
            if own_width and own_height:
                patches.append(_patch(screen, control, data[position + 5 : end], left, top))
                check_count(path, len(patches))
            position = end
            control = _NO_CONTROL
        elif kind == 0:
            position += 1
        else:
            raise ValueError("an unknown block")
    return PatchSequence(width, height, patches)


def _patch(screen: bytes, control: tuple[int, ...], image: bytes, left: int, top: int) -> Patch:
    """Wraps one image as a GIF of its own. `image` starts at the width and height in its descriptor."""
    flags, delay_cs, clear_index = control
    own_control = bytes([_EXTENSION, _GRAPHIC_CONTROL, 4, flags & _HAS_CLEAR_INDEX, 0, 0, clear_index, 0])
    content = _SIGNATURE + image[:4] + screen + own_control + bytes([_IMAGE, 0, 0, 0, 0]) + image + bytes([_TRAILER])
    return Patch(content, left, top, Fraction(delay_cs, 100), _DISPOSALS.get(flags >> 2 & 7, Disposal.KEEP))


def _palette_size(flags: int) -> int:
    return 6 << (flags & 7) if flags & _HAS_PALETTE else 0


def _after_blocks(data: bytes, position: int) -> int:
    """Returns the position after the sub-blocks that start at `position`."""
    while size := data[position]:
        position += 1 + size
    return position + 1
