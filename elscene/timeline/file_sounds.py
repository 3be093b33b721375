"""The sound files inside a timeline file."""

import hashlib
import struct
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import IO

from elscene.model.sound import SoundFile
from elscene.timeline.file_chunks import SOUND, Chunk, ChunkWriter

_NUMBER = struct.Struct("<I")
_PIECE_BYTES = 2**20


def write_sounds(writer: ChunkWriter, sounds: Sequence[SoundFile]) -> None:
    for number, sound in enumerate(sounds):
        from elscene.media.audio.soundtrack import portable

        with portable(sound) as stream:
            for piece in iter(partial(stream.read, _PIECE_BYTES), b""):
                writer.add(SOUND, _NUMBER.pack(number) + piece)


def unpack_sound(number: int, chunks: Sequence[Chunk], read: Callable[[Chunk], bytes]) -> tuple[Path, str]:
    """Gives a copy in the cache, since decoders want a file, and its digest."""
    from elscene.media.cache import cached_file, digest_of

    own = [
        Chunk(chunk.tag, chunk.offset + _NUMBER.size, chunk.size - _NUMBER.size)
        for chunk in chunks
        if chunk.tag == SOUND and read(chunk._replace(size=min(chunk.size, _NUMBER.size))) == _NUMBER.pack(number)
    ]
    checksum = hashlib.sha256()
    for chunk in own:
        checksum.update(read(chunk))

    def write(target: IO[bytes]) -> None:
        target.writelines(map(read, own))

    digest = checksum.hexdigest()
    return cached_file((digest, "file"), write, lambda path: digest_of(path) == digest), digest
