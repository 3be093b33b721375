"""Writes and verifies the container of an `.eltl` file: a signature, a version, tagged chunks and a checksum."""

import hashlib
import os
import struct
from pathlib import Path
from typing import BinaryIO, NamedTuple

from elscene.errors import TimelineError

SIGNATURE = b"\x89ELTL\r\n\x1a"
VERSION = 1
HEADER, FRAMES, SOUND, _END = b"HEAD", b"FRMS", b"snd ", b"END "
MAX_CHUNK_BYTES = 8 * 2**20

_VERSION = struct.Struct("<I")
_CHUNK = struct.Struct("<4sI")
_READ_BYTES = 2**20
_AGAIN = "copy it again, or compile it again from its scene file"


class Chunk(NamedTuple):
    """The tag of one chunk, and where its payload lies in the file."""

    tag: bytes
    offset: int
    size: int


def damaged(path: Path, how: str) -> TimelineError:
    return TimelineError(f"{path} is damaged: {how}", _AGAIN)


class ChunkWriter:
    """Writes a file chunk by chunk. It never seeks, so it can write to a pipe."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self._digest = hashlib.sha256()
        self._write(SIGNATURE + _VERSION.pack(VERSION))

    def add(self, tag: bytes, payload: bytes) -> None:
        self._write(_CHUNK.pack(tag, len(payload)) + payload)

    def finish(self) -> None:
        """Writes the last chunk, which holds the checksum."""
        self._write(_CHUNK.pack(_END, self._digest.digest_size))
        self._stream.write(self._digest.digest())

    def _write(self, data: bytes) -> None:
        self._digest.update(data)
        self._stream.write(data)


def unverified_header(stream: BinaryIO) -> bytes:
    """Returns the first header chunk, and reads nothing after it. Raises `struct.error` if there is none."""
    stream.seek(len(SIGNATURE) + _VERSION.size)
    while True:
        tag, size = _CHUNK.unpack(stream.read(_CHUNK.size))
        if tag == HEADER:
            return stream.read(min(size, MAX_CHUNK_BYTES))
        stream.seek(size, os.SEEK_CUR)


def verified_chunks(stream: BinaryIO, path: Path) -> list[Chunk]:
    """Verifies the whole file's checksum, a piece at a time, and returns where its chunks lie.

    Raises `TimelineError` if the file is damaged, is not a timeline, or has another version.
    """
    digest = hashlib.sha256()
    file_size = stream.seek(0, os.SEEK_END)
    stream.seek(0)

    def read(size: int) -> bytes:
        data = stream.read(size)
        if len(data) < size:
            raise TimelineError(f"{path} is cut off or damaged: it stops short after {file_size:,} bytes", _AGAIN)
        digest.update(data)
        return data

    start = read(min(file_size, len(SIGNATURE)))
    if not SIGNATURE.startswith(start):
        raise TimelineError(f"{path} is not a timeline, or its start is damaged", "make one with `elscene compile`")
    (version,) = _VERSION.unpack(read(_VERSION.size))
    if version != VERSION:
        message = f"{path} has format version {version}, but this elscene reads version {VERSION}"
        raise TimelineError(message, f"upgrade elscene; or, if the file is damaged, {_AGAIN}")
    chunks = []
    while True:
        tag, size = _CHUNK.unpack(read(_CHUNK.size))
        if tag == _END:
            break
        # These chunks are later read into memory whole, so their size is limited.
        if tag in (HEADER, FRAMES, SOUND) and size > MAX_CHUNK_BYTES:
            raise damaged(path, f"the chunk at byte {stream.tell():,} is over {MAX_CHUNK_BYTES >> 20} MiB")
        chunks.append(Chunk(tag, stream.tell(), size))
        for done in range(0, size, _READ_BYTES):
            read(min(_READ_BYTES, size - done))
    if digest.digest() != read(digest.digest_size):
        raise damaged(path, "its checksum does not match")
    if stream.read(1):
        raise damaged(path, "something was added after its checksum")
    return chunks
