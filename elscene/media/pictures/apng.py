"""Splits an animated PNG into its patches, after the PNG specification, third edition."""

import struct
import zlib
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

from elscene.media.pictures.compositing import Disposal, Patch, PatchSequence
from elscene.media.pictures.decoding import check_count

SIGNATURE = b"\x89PNG\r\n\x1a\n"

_MAX_PALETTE_BYTES = 4 * 256 + 2 * 12
_DISPOSALS = (Disposal.KEEP, Disposal.CLEAR, Disposal.RESTORE)


def split_apng(data: bytes, path: Path) -> PatchSequence:
    """Returns the file's patches. Raises `IndexError`, `ValueError` or `struct.error` if it is damaged."""
    header = b""
    shared = b""
    frames: list[tuple[bytes, list[bytes]]] = []
    for kind, body in _chunks(data):
        if kind == b"IHDR":
            header = body
        elif kind in (b"PLTE", b"tRNS"):
            # Each patch gets a copy of these chunks, so their size is limited.
            if len(shared := shared + _chunk(kind, body)) > _MAX_PALETTE_BYTES:
                raise ValueError("more than a palette and its opacities")
        elif kind == b"fcTL":
            frames.append((body, []))
            check_count(path, len(frames))
        # An image before the first frame is only for programs that cannot animate.
        elif kind in (b"IDAT", b"fdAT") and frames:
            frames[-1][1].append(body if kind == b"IDAT" else body[4:])
    width, height = struct.unpack_from(">II", header)
    return PatchSequence(width, height, [_patch(header, shared, control, b"".join(parts)) for control, parts in frames])


def _patch(header: bytes, shared: bytes, control: bytes, pixels: bytes) -> Patch:
    left, top, numerator, denominator, disposal, blends = struct.unpack_from(">IIHHBB", control, 12)
    content = SIGNATURE + _chunk(b"IHDR", control[4:12] + header[8:]) + shared + _chunk(b"IDAT", pixels)
    delay_s = Fraction(numerator, denominator or 100)
    return Patch(content + _chunk(b"IEND", b""), left, top, delay_s, _DISPOSALS[disposal], bool(blends))


def _chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    position = len(SIGNATURE)
    kind = b""
    while kind != b"IEND":
        size, kind = struct.unpack_from(">I4s", data, position)
        body = data[position + 8 : position + 8 + size]
        if struct.unpack_from(">I", data, position + 8 + size) != (zlib.crc32(kind + body),):
            raise ValueError("a wrong checksum")
        yield kind, body
        position += 12 + size


def _chunk(kind: bytes, body: bytes) -> bytes:
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
