"""Tells a file's kind by its content, and whether it is whole where a decoder would read a part without a word."""

import os
import re
from pathlib import Path
from typing import BinaryIO, Literal

_CHUNKED: dict[bytes, Literal["little", "big"]] = {b"RIFF": "little", b"RF64": "little", b"RIFX": "big", b"FORM": "big"}
# A program that writes to a pipe cannot go back to fill the size in, and leaves one of about these.
_UNKNOWN_SIZES = (range(0x7F00_0000, 0x8000_1000), range(0xFFFF_FF00, 2**32))
_LARGEST_OGG_PAGE = 65_307
_OGG_LAST_PAGE = 0x04
_OGG_FIRST_PAGE = re.compile(rb"OggS\0\x02\0{8}")
_OGG_HEADER_BYTES = 27 + 255
_SNIFFED_BYTES = 4096
_SEARCH_BYTES = 2**20
_NOT_MP3 = (b"fLaC", b"RIFF", b"FORM", b"OggS", b"wvpk", b"TTA1", b"MAC ", b"\x0b\x77")
_ASF_FILE_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
_W64_DATA = bytes.fromhex("64617461f3acd3118cd100c04f8edb8a")


def may_be_mp3(path: Path) -> bool:
    with path.open("rb") as stream:
        start = stream.read(_SNIFFED_BYTES)
        if is_tagged := start.startswith(b"ID3"):
            stream.seek(id3_size(start))
            start = stream.read(_SNIFFED_BYTES)
    start = start.lstrip(b"\0")
    # AAC and MP2 start as MP3 does, but name another layer.
    if len(start) > 1 and start[0] == 0xFF and start[1] & 0xE0 == 0xE0:
        return start[1] & 0x06 == 0x02
    return is_tagged and not start.startswith(_NOT_MP3)


def id3_size(tag: bytes) -> int:
    """In bytes, with its header."""
    return 10 + sum((byte & 0x7F) << 7 * place for place, byte in enumerate(reversed(tag[6:10])))


def ogg_starts(stream: BinaryIO) -> list[int]:
    """Where each link of a chained Ogg file starts; libsndfile reads only the first. Empty for any other kind."""
    starts, offset, page_end = [], 0, -1
    if stream.read(4) == b"OggS":
        stream.seek(0)
        while data := stream.read(_SEARCH_BYTES + _OGG_HEADER_BYTES):
            for at in (found.start() for found in _OGG_FIRST_PAGE.finditer(data) if found.start() < _SEARCH_BYTES):
                # The streams of one link have their first pages in a row.
                if offset + at != page_end:
                    starts.append(offset + at)
                page_end = offset + at + _page_size(data[at : at + _OGG_HEADER_BYTES])
            stream.seek(offset := offset + _SEARCH_BYTES)
    stream.seek(0)
    return starts


def is_cut_off(path: Path) -> bool:
    with path.open("rb") as stream:
        file_size, start = os.fstat(stream.fileno()).st_size, stream.read(_SNIFFED_BYTES)
        if (kind := start[:4]) == b"OggS":
            stream.seek(max(0, file_size - 2 * _LARGEST_OGG_PAGE))
            return not _has_last_page(stream.read())
        is_chunked = kind in _CHUNKED and start[8:12] != b"AVI "
        return (_end_of_samples(stream, _CHUNKED[kind]) if is_chunked else _claimed_size(start)) > file_size + 1


def _claimed_size(start: bytes) -> int:
    """The least that the header of an AVI, AU, CAF, Wave64 or Windows Media file promises, or else 0."""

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
            return at + size(at + 4, 8, "big")
        case b"riff" if (at := start.find(_W64_DATA)) > 0:
            return at + size(at + 16, 8, "little") - 8
        case b"\x30\x26\xb2\x75" if (at := start.find(_ASF_FILE_PROPERTIES)) > 0:
            is_broadcast = size(at + 88, 1, "little") & 1
            # By its packets, since the size that it states takes in an index that can be done without.
            return (
                0 if is_broadcast else size(16, 8, "little") + size(at + 56, 8, "little") * size(at + 92, 4, "little")
            )
    return 0


def _end_of_samples(stream: BinaryIO, order: Literal["little", "big"]) -> int:
    stream.seek(12)
    large_size = 0
    while len(header := stream.read(8)) == 8:
        size, start = int.from_bytes(header[4:], order), stream.tell()
        if header[:4] == b"ds64":
            large_size = int.from_bytes(stream.read(16)[8:], order)
        elif header[:4] in (b"data", b"SSND"):
            return start + (large_size if any(size in sizes for sizes in _UNKNOWN_SIZES) else size)
        stream.seek(start + size + size % 2)
    return 0


def _has_last_page(tail: bytes) -> bool:
    page = tail[tail.rfind(b"OggS\0") :]
    return len(page) >= _page_size(page) and bool(page[5] & _OGG_LAST_PAGE)


def _page_size(page: bytes) -> int:
    body = 27 + sum(page[26:27])
    return body + sum(page[27:body])
