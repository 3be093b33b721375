"""Recognises MP3 files by their content, and locates ID3 tags and Ogg pages."""

import re
from pathlib import Path
from typing import BinaryIO

_OGG_FIRST_PAGE = re.compile(rb"OggS\0\x02\0{8}")
_OGG_HEADER_BYTES = 27 + 255
SNIFFED_BYTES = 4096
_SEARCH_BYTES = 2**20
_NOT_MP3 = (b"fLaC", b"RIFF", b"FORM", b"OggS", b"wvpk", b"TTA1", b"MAC ", b"\x0b\x77")


def may_be_mp3(path: Path) -> bool:
    """Returns whether the file starts with a Layer III frame, or with an ID3 tag that no other known format follows."""
    with path.open("rb") as stream:
        start = stream.read(SNIFFED_BYTES)
        if is_tagged := start.startswith(b"ID3"):
            stream.seek(id3_size(start))
            start = stream.read(SNIFFED_BYTES)
    start = start.lstrip(b"\0")
    # AAC and MP2 start as MP3 does, but name another layer.
    if len(start) > 1 and start[0] == 0xFF and start[1] & 0xE0 == 0xE0:
        return start[1] & 0x06 == 0x02
    return is_tagged and not start.startswith(_NOT_MP3)


def id3_size(tag: bytes) -> int:
    """Returns the size of an ID3 tag in bytes, including its header."""
    return 10 + sum((byte & 0x7F) << 7 * place for place, byte in enumerate(reversed(tag[6:10])))


def ogg_starts(stream: BinaryIO) -> list[int]:
    """Returns the offset of each link of a chained Ogg file, or an empty list for any other format.

    The links are decoded one by one, since libsndfile reads only the first.
    """
    starts = []
    offset = 0
    page_end = -1
    if stream.read(4) == b"OggS":
        stream.seek(0)
        while data := stream.read(_SEARCH_BYTES + _OGG_HEADER_BYTES):
            for at in (found.start() for found in _OGG_FIRST_PAGE.finditer(data) if found.start() < _SEARCH_BYTES):
                # The streams of one link have their first pages in a row.
                if offset + at != page_end:
                    starts.append(offset + at)
                page_end = offset + at + ogg_page_size(data[at : at + _OGG_HEADER_BYTES])
            offset += _SEARCH_BYTES
            stream.seek(offset)
    stream.seek(0)
    return starts


def ogg_page_size(page: bytes) -> int:
    """Returns the size in bytes of the Ogg page that starts with these bytes."""
    body = 27 + sum(page[26:27])
    return body + sum(page[27:body])
