"""A sound file as a stream of samples. It starts at the first real sample, and its length is whatever comes."""

import importlib.util
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from elscene.errors import ElsceneError
from elscene.media import containers, mp3
from elscene.media.errors import cut_off, not_sound
from elscene.model.arrays import Samples

_BLOCK_VALUES = 2**17
_UNKNOWN_LENGTH = 2**62
# Containers that record their length, where others leave FFmpeg to guess it.
_MEASURED_FORMATS = ("mov", "matroska", "avi")
_SLACK_S = 0.25


@dataclass(frozen=True)
class Stream:
    rate_hz: int
    blocks: Iterator[Samples]
    """A row a sample and a column a channel. Raises `ElsceneError` if the file turns out to be damaged."""
    guessed_count: int
    """Good enough for a progress bar."""
    needs_av: bool = False


@contextmanager
def decoded(path: Path) -> Iterator[Stream]:
    if not path.stat().st_size:
        raise not_sound(path, "is empty")
    if containers.is_cut_off(path):
        raise cut_off(path)
    with ExitStack() as held:
        stream = _by_soundfile(path, held) or _by_av(path, held)
        yield Stream(stream.rate_hz, _checked(stream.blocks, path), stream.guessed_count, stream.needs_av)


def _checked(blocks: Iterator[Samples], path: Path) -> Iterator[Samples]:
    is_empty = True
    for block in filter(len, blocks):
        is_empty = False
        yield block if np.isfinite(block).all() else np.nan_to_num(block, posinf=0, neginf=0)
    if is_empty:
        raise not_sound(path, "holds no samples")


def _by_soundfile(path: Path, held: ExitStack) -> Stream | None:
    import soundfile

    class Reader(soundfile.SoundFile):  # type: ignore[misc]
        def seekable(self) -> bool:
            """Otherwise soundfile seeks after each block, which upsets the decoders of MP3 and Opus."""
            return False

    if containers.may_be_mp3(path):
        if not (source := held.enter_context(mp3.mended(path))):
            return None
    else:
        source = held.enter_context(path.open("rb"))
    try:
        # By its descriptor where that can be shared, since reading through Python would take the interpreter.
        file = held.enter_context(Reader(source if sys.platform == "win32" else os.dup(source.fileno()), "r"))
    except soundfile.SoundFileError:
        return None

    def blocks() -> Iterator[Samples]:
        count = 0
        try:
            while len(block := file.read(max(1, _BLOCK_VALUES // file.channels), "float32", always_2d=True)):
                count += len(block)
                yield block
        except soundfile.SoundFileError:
            raise cut_off(path) from None
        if file.format == "FLAC" and count < file.frames < _UNKNOWN_LENGTH:
            raise cut_off(path)

    return Stream(file.samplerate, blocks(), file.frames if file.frames < _UNKNOWN_LENGTH else 0)


def _by_av(path: Path, held: ExitStack) -> Stream:
    if not importlib.util.find_spec("av"):
        hint = "for M4A, AAC or a video, install av: `pip install av`, or take elscene's `video` extra"
        raise ElsceneError(f"{path} is not a WAV, AIFF, FLAC, Ogg, Opus or MP3 file", hint)
    import av

    try:
        # A playlist must not send FFmpeg to the network.
        options = {"protocol_whitelist": "file"}
        container = held.enter_context(av.open(str(path.absolute()), options=options, metadata_errors="ignore"))
    except av.FFmpegError:
        with path.open("rb") as file:
            is_mp4 = file.read(8)[4:] == b"ftyp"
        raise (cut_off(path) if is_mp4 else not_sound(path, "is not a sound file")) from None
    track: Any = container.streams.best("audio")
    if track is None or not track.codec_context or not track.rate:
        raise not_sound(path, "has no sound that can be read")
    length_s = (container.duration or 0) / av.time_base
    return Stream(track.rate, _av_blocks(path, container, track), round(length_s * track.rate), needs_av=True)


def _av_blocks(path: Path, container: Any, track: Any) -> Iterator[Samples]:
    """Time stamps are not asked: FFmpeg drops the delay that a file records, but goes on counting it."""
    import av

    is_measured = container.format.name.startswith(_MEASURED_FORMATS)
    # Only MP4 says where the last block's padding begins.
    is_exact = container.format.name.startswith("mov") and track.duration
    real_count = round(track.duration * track.time_base * track.rate) if is_exact else _UNKNOWN_LENGTH
    converter = av.AudioResampler("flt", track.layout, track.rate, frame_size=_BLOCK_VALUES // 8)
    count, reached_s = 0, 0.0
    try:
        for packet in container.demux():
            if packet.pts is not None:
                reached_s = max(reached_s, float((packet.pts + (packet.duration or 0)) * packet.time_base))
            if packet.stream is track:
                for frame in [*packet.decode(), *[None] * (not packet.size)]:
                    if frame:
                        frame.pts = None
                    for block in converter.resample(frame):
                        samples = np.asarray(block.to_ndarray(), np.float32).reshape(block.samples, -1)
                        is_last = count < real_count < count + len(samples) and frame is None
                        yield samples[: real_count - count] if is_last else samples
                        count += len(samples)
    except (av.FFmpegError, ValueError):
        raise cut_off(path) from None
    length_s = (container.duration or 0) / av.time_base
    if is_measured and reached_s < length_s - _SLACK_S:
        raise cut_off(path)
