"""Tells by the sizes that a sound or video file states whether it is cut off. A decoder would just stop early."""

import os
import struct
from pathlib import Path
from typing import BinaryIO, Literal

from elscene.media.audio.containers import SNIFFED_BYTES, ogg_page_size

_CHUNKED: dict[bytes, Literal["little", "big"]] = {b"RIFF": "little", b"RF64": "little", b"RIFX": "big", b"FORM": "big"}
# A program that writes to a pipe cannot go back to fill the size in, and leaves one of about these.
_UNKNOWN_SIZES = (range(0x7F00_0000, 0x8000_1000), range(0xFFFF_FF00, 2**32))
_MAX_OGG_PAGE_BYTES = 65_307
_OGG_LAST_PAGE = 0x04
_ASF_FILE_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
_W64_DATA = bytes.fromhex("64617461f3acd3118cd100c04f8edb8a")
_EBML = b"\x1a\x45\xdf\xa3"
_MATROSKA_SEGMENT = b"\x18\x53\x80\x67"
_MP4_CONTENT = (b"moov", b"moof", b"mdat")
_MP4_OPENINGS = (b"ftyp", b"wide", b"free", b"skip", *_MP4_CONTENT)
_FLV_FILE_SIZE = b"\0\x08filesize\0"
_FLV_TAG_HEADER_BYTES = 11


def is_cut_off(path: Path) -> bool:
    """Returns whether the file ends before its container says that it should. Unknown formats count as whole."""
    with path.open("rb") as stream:
        file_size = os.fstat(stream.fileno()).st_size
        start = stream.read(SNIFFED_BYTES)
        if (kind := start[:4]) == b"OggS":
            stream.seek(max(0, file_size - 2 * _MAX_OGG_PAGE_BYTES))
            return not _has_last_page(stream.read())
        if kind == _EBML:
            return _end_of_matroska_segment(start) > file_size
        if start[4:8] in _MP4_OPENINGS:
            return _end_of_mp4_content(stream, file_size) > file_size
        if kind == b"FLV\1":
            # A recorded stream keeps the size of its source, so that alone proves nothing.
            return _stated_flv_size(start) > file_size and not _ends_with_flv_tag(stream, file_size)
        is_chunked = kind in _CHUNKED and start[8:12] != b"AVI "
        return (_end_of_samples(stream, _CHUNKED[kind]) if is_chunked else _claimed_size(start)) > file_size + 1


def _claimed_size(start: bytes) -> int:
    """Returns the minimum size that the header of an AVI, AU, CAF, Wave64 or Windows Media file states, or else 0."""

    def size(at: int, width: int, order: Literal["little", "big"]) -> int:
        found = int.from_bytes(start[at : at + width], order)
        return 0 if found >= 2**62 or any(found in sizes for sizes in _UNKNOWN_SIZES) else found

    match start[:4]:
        case b"RIFF":
            return size(4, 4, "little")
        case b".snd":
            return size(4, 4, "big") + size(8, 4, "big")
        case b"caff":
            at = 8
            while at < len(start) and start[at : at + 4] != b"data":
                at += 12 + size(at + 4, 8, "big")
            return at + 12 + size(at + 4, 8, "big")
        case b"riff" if (at := start.find(_W64_DATA)) > 0:
            return at + size(at + 16, 8, "little") - 8
        case b"\x30\x26\xb2\x75" if (at := start.find(_ASF_FILE_PROPERTIES)) > 0:
            is_broadcast = size(at + 88, 1, "little") & 1
            # The size is worked out from the packets, since the stated size includes an index that is not needed.
            return (
                0 if is_broadcast else size(16, 8, "little") + size(at + 56, 8, "little") * size(at + 92, 4, "little")
            )
    return 0


def _end_of_samples(stream: BinaryIO, order: Literal["little", "big"]) -> int:
    """Returns the offset at which a WAV or AIFF file's samples should end, or 0 if it has no chunk of them."""
    stream.seek(12)
    large_size = 0
    while len(header := stream.read(8)) == 8:
        size = int.from_bytes(header[4:], order)
        start = stream.tell()
        if header[:4] == b"ds64":
            large_size = int.from_bytes(stream.read(16)[8:], order)
        elif header[:4] in (b"data", b"SSND"):
            return start + (large_size if any(size in sizes for sizes in _UNKNOWN_SIZES) else size)
        stream.seek(start + size + size % 2)
    return 0


def _has_last_page(tail: bytes) -> bool:
    page = tail[tail.rfind(b"OggS\0") :]
    return len(page) >= ogg_page_size(page) and bool(page[5] & _OGG_LAST_PAGE)


def _end_of_matroska_segment(start: bytes) -> int:
    """Returns the offset at which the segment should end, or 0 for a live recording, whose size has every bit set."""
    _, _, rest = start.partition(_MATROSKA_SEGMENT)
    if not rest:
        return 0
    # The first bit that is set tells how many bytes the size takes.
    width = 9 - rest[0].bit_length()
    unknown = 2 ** (7 * width) - 1
    size = int.from_bytes(rest[:width], "big") & unknown
    return 0 if size == unknown else len(start) - len(rest) + width + size


def _end_of_mp4_content(stream: BinaryIO, file_size: int) -> int:
    """Returns the offset at which the last box of content should end.

    Other boxes do not count, since phones append data of their own.
    """
    at = end = 0
    while at + 8 <= file_size:
        stream.seek(at)
        header = stream.read(16)
        size = int.from_bytes(header[8:] if header[:4] == b"\0\0\0\1" else header[:4], "big")
        if size < 8:
            break
        at += size
        if header[4:8] in _MP4_CONTENT:
            end = at
    return end


def _stated_flv_size(start: bytes) -> float:
    number = start.partition(_FLV_FILE_SIZE)[2][:8]
    return float(struct.unpack(">d", number)[0]) if len(number) == 8 else 0


def _ends_with_flv_tag(stream: BinaryIO, file_size: int) -> bool:
    """Returns whether the last tag is whole. Each tag states its size both in its header and after its end."""
    stream.seek(file_size - 4)
    size = int.from_bytes(stream.read(4), "big")
    stream.seek(max(0, file_size - 4 - size))
    return int.from_bytes(stream.read(4)[1:], "big") == size - _FLV_TAG_HEADER_BYTES
