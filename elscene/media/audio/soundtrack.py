"""Converts a sound file for the speaker, for a timeline file and for browsers.

Each conversion raises `ElsceneError` if it finds that the file has changed since the show was read.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import numpy as np

from elscene.errors import ElsceneError
from elscene.media.audio.containers import may_be_mp3
from elscene.media.audio.decoding.reader import decoded
from elscene.media.audio.decoding.stream import resampled
from elscene.media.cache import cached_file, digest_of
from elscene.model.arrays import Samples
from elscene.model.sound import CHANNELS, RATE_HZ, SoundFile

_VALUE = np.dtype("<i2")
_SAMPLE_BYTES = CHANNELS * _VALUE.itemsize
_FULL_SCALE = 32_767
_MP3_COMPRESSION = 0.5
_SURROUND_GAIN = 0.5**0.5


def playable(sound: SoundFile) -> Path:
    """Returns a cached file of the sound's raw samples. Seeking in it is exact, unlike in a compressed file."""

    def write(target: IO[bytes]) -> None:
        _check_unchanged(sound)
        with decoded(sound.path) as stream:
            for block in resampled(map(_stereo, stream.blocks), stream.rate_hz, RATE_HZ, CHANNELS):
                target.write(_as_int16(block).tobytes())

    def is_whole(path: Path) -> bool:
        return abs(playable_count(path) - sound.length_s * RATE_HZ) <= 2

    return cached_file((sound.digest, "samples"), write, is_whole)


def playable_count(path: Path) -> int:
    """Returns the number of samples in a file that `playable` made."""
    return path.stat().st_size // _SAMPLE_BYTES


def read_playable(file: IO[bytes], first: int, count: int) -> Samples:
    """Reads up to `count` samples, with a row for each, from a file that `playable` made."""
    file.seek(first * _SAMPLE_BYTES)
    values = np.frombuffer(file.read(count * _SAMPLE_BYTES), _VALUE).reshape(-1, CHANNELS)
    return np.asarray(values / np.float32(_FULL_SCALE), np.float32)


@contextmanager
def portable(sound: SoundFile) -> Iterator[IO[bytes]]:
    """Yields the bytes to store in a timeline file.

    They are the file itself if it is portable, and otherwise its sound as FLAC, which leaves out a video's pictures.
    """
    import soundfile

    _check_unchanged(sound)
    with decoded(sound.path) as stream, sound.path.open("rb") if stream.is_portable else TemporaryFile() as copy:
        if not stream.is_portable:
            with soundfile.SoundFile(copy, "w", stream.rate_hz, CHANNELS, "PCM_16", format="FLAC") as flac:
                for block in stream.blocks:
                    flac.write(_as_int16(_stereo(block)))
            copy.seek(0)
        yield copy


def for_browsers(sound: SoundFile) -> Path:
    """Returns the file itself if every browser decodes it, and otherwise a cached MP3 of it."""
    import soundfile

    def write(target: IO[bytes]) -> None:
        path = playable(sound)
        with (
            path.open("rb") as samples,
            soundfile.SoundFile(
                target, "w", RATE_HZ, CHANNELS, format="MP3", compression_level=_MP3_COMPRESSION
            ) as mp3,
        ):
            for first in range(0, playable_count(path), RATE_HZ):
                # The samples go as floats, since libsndfile garbles 16-bit stereo on its way to MP3.
                mp3.write(read_playable(samples, first, RATE_HZ))

    _check_unchanged(sound)
    with decoded(sound.path) as stream, sound.path.open("rb") as file:
        is_compressed = may_be_mp3(sound.path) or file.read(4) == b"OggS"
        if is_compressed and stream.is_portable:
            return sound.path
    return cached_file((sound.digest, "mp3"), write, may_be_mp3)


def _check_unchanged(sound: SoundFile) -> None:
    try:
        is_same = digest_of(sound.path) == sound.digest
    except OSError:
        is_same = False
    if not is_same:
        raise ElsceneError(f"{sound.path} has changed since the show was read", "try again")


def _stereo(block: Samples) -> Samples:
    """Mixes a block to stereo.

    Left and right come first in every format, but the other channels differ in order, so they go to both sides.
    """
    if block.shape[1] <= CHANNELS:
        return np.ascontiguousarray(np.broadcast_to(block, (len(block), CHANNELS)))
    return np.asarray(
        (block[:, :CHANNELS] + _SURROUND_GAIN * block[:, CHANNELS:].sum(axis=1, keepdims=True)) / 2, np.float32
    )


def _as_int16(samples: Samples) -> np.ndarray[tuple[int, int], np.dtype[np.int16]]:
    return np.asarray((samples.clip(-1, 1) * _FULL_SCALE).round(), _VALUE)
