"""Decodes WAV, AIFF, FLAC, Ogg, Opus and MP3 with libsndfile."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from typing import IO, Any

import numpy as np

from elscene.media.audio import containers
from elscene.media.audio.decoding import mp3_repair
from elscene.media.audio.decoding.stream import (
    BLOCK_VALUES,
    UNKNOWN_LENGTH,
    USUAL_DELAYS,
    SampleStream,
    cut_off,
    resampled,
)
from elscene.model.arrays import Samples

# For each channel count, these Ogg channels are left, right and centre. Other formats have them in that order.
_OGG_FRONTS = dict.fromkeys((3, 5, 6, 7, 8), (0, 2, 1))


class _FileSlice(io.RawIOBase):
    """Presents a range of a file's bytes as a file of its own."""

    def __init__(self, source: IO[bytes], start: int, stop: int) -> None:
        self._source = source
        self._start = start
        self._size = stop - start
        self._at = 0

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at = max(0, offset + (0, self._at, self._size)[whence])
        return self._at

    def readinto(self, buffer: Any) -> int:
        self._source.seek(self._start + self._at)
        data = self._source.read(max(0, min(len(buffer), self._size - self._at)))
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)


def open_stream(path: Path, resources: ExitStack) -> SampleStream | None:
    """Opens the file until `resources` closes, or returns None if libsndfile cannot read it.

    Files that were joined end to end play in turn, at the highest of their rates.
    """
    import soundfile

    class SequentialSoundFile(soundfile.SoundFile):  # type: ignore[misc]
        def seekable(self) -> bool:
            """Returns False, or soundfile would seek after each block, which upsets the MP3 and Opus decoders."""
            return False

    if containers.may_be_mp3(path):
        source, starts = resources.enter_context(mp3_repair.repaired(path))
        if not starts:
            return None
    else:
        source = resources.enter_context(path.open("rb", buffering=0))
        starts = containers.ogg_starts(source)
    spans = list(pairwise([*starts, os.fstat(source.fileno()).st_size]))
    formats = []
    try:
        if len(spans) < 2:
            # libsndfile gets the descriptor where that can be shared, since reading through Python would hold the GIL.
            file = resources.enter_context(
                SequentialSoundFile(source if sys.platform == "win32" else os.dup(source.fileno()), "r")
            )
            return SampleStream(
                file.samplerate, _blocks_of(file, path), file.frames if file.frames < UNKNOWN_LENGTH else 0
            )
        for span in spans:
            with SequentialSoundFile(_FileSlice(source, *span), "r") as file:
                formats.append((file.samplerate, file.channels, file.frames / file.samplerate))
    except soundfile.SoundFileError:
        return None
    rates_hz, channel_counts, lengths_s = zip(*formats, strict=True)
    rate_hz = max(rates_hz)
    channels = max(channel_counts)

    def blocks() -> Iterator[Samples]:
        for span in spans:
            with SequentialSoundFile(_FileSlice(source, *span), "r") as file:
                own = (_widened(block, channels) for block in _blocks_of(file, path))
                yield from own if file.samplerate == rate_hz else resampled(own, file.samplerate, rate_hz, channels)

    return SampleStream(rate_hz, blocks(), round(sum(lengths_s) * rate_hz), is_portable=min(rates_hz) == rate_hz)


def _blocks_of(file: Any, path: Path) -> Iterator[Samples]:
    import soundfile

    # libsndfile would take a tag after a FLAC's last sample for damage, so reading stops at that sample.
    is_counted = file.format == "FLAC" and file.frames < UNKNOWN_LENGTH
    left = file.frames if is_counted else UNKNOWN_LENGTH
    size = max(1, BLOCK_VALUES // file.channels)
    fronts = _OGG_FRONTS.get(file.channels) if file.format == "OGG" else None
    # `mp3_repair` has put an MP3 file's delay in its header. MP2, and MP3 inside a WAV, have no place for one.
    is_wrapped_mp3 = file.subtype == "MPEG_LAYER_III" and file.format != "MP3"
    if file.subtype == "MPEG_LAYER_II":
        delay = USUAL_DELAYS["mp2"]
    elif is_wrapped_mp3:
        delay = USUAL_DELAYS["mp3"]
    else:
        delay = 0
    try:
        file.read(delay, "float32")
        while left and len(block := file.read(min(size, left), "float32", always_2d=True)):
            left -= len(block)
            if fronts:
                block[:, :3] = block[:, fronts]
            yield block
    except soundfile.SoundFileError:
        raise cut_off(path) from None
    if is_counted and left:
        raise cut_off(path)


def _widened(block: Samples, channels: int) -> Samples:
    """Returns the block with `channels` columns. Mono goes to left and right, and the other new channels are silent."""
    if block.shape[1] == channels:
        return block
    wide = np.zeros((len(block), channels), np.float32)
    wide[:, : max(2, block.shape[1])] = block
    return wide
