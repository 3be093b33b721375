"""Tells a file's kind by its content, and whether it is whole where libsndfile would read a part without a word."""

import os
from pathlib import Path
from typing import BinaryIO, Literal

_CHUNKED: dict[bytes, Literal["little", "big"]] = {b"RIFF": "little", b"RF64": "little", b"RIFX": "big", b"FORM": "big"}
# A program that writes to a pipe cannot go back to fill the size in, and leaves one of about these.
_UNKNOWN_SIZES = (range(0x7F00_0000, 0x8000_1000), range(0xFFFF_FF00, 2**32))
_LARGEST_OGG_PAGE = 65_307
_OGG_LAST_PAGE = 0x04
_SNIFFED_BYTES = 4096


def may_be_mp3(path: Path) -> bool:
    with path.open("rb") as stream:
        start = stream.read(_SNIFFED_BYTES)
        if start.startswith(b"ID3"):
            stream.seek(10 + sum((byte & 0x7F) << 7 * place for place, byte in enumerate(reversed(start[6:10]))))
            return not stream.read(4).startswith((b"fLaC", b"RIFF", b"\xff\xf1", b"\xff\xf9"))
    start = start.lstrip(b"\0")
    return len(start) > 1 and start[0] == 0xFF and start[1] & 0xE6 == 0xE2


def is_cut_off(path: Path) -> bool:
    with path.open("rb") as stream:
        file_size, kind = os.fstat(stream.fileno()).st_size, stream.read(4)
        if kind == b"OggS":
            stream.seek(max(0, file_size - 2 * _LARGEST_OGG_PAGE))
            return not _has_last_page(stream.read())
        return kind in _CHUNKED and _end_of_samples(stream, _CHUNKED[kind]) > file_size + 1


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
    if len(page) < 27:
        return False
    body = 27 + page[26]
    return bool(page[5] & _OGG_LAST_PAGE) and len(page) >= body + sum(page[27:body])
