"""A sound file as a stream of samples. It starts at the first real sample, and its length is whatever comes."""

import io
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import chain, groupby, pairwise
from pathlib import Path
from typing import IO, Any

import numpy as np

from elscene.errors import ElsceneError
from elscene.media import containers, mp3
from elscene.media.errors import cut_off, not_sound
from elscene.media.ffmpeg import INSTALL_AV, has_av, open_container
from elscene.model.arrays import Samples

_LONGEST_H = 24
_LOWEST_RATE_HZ, _HIGHEST_RATE_HZ = 1000, 1_000_000
_BLOCK_VALUES = 2**17
_UNKNOWN_LENGTH = 2**62
# Containers that record their length, where others leave FFmpeg to guess it.
_MEASURED_FORMATS = ("mov", "matroska", "flv")
_SLACK_S = 0.25
# Time stamps that are off by less than these come of rounding and of encoders' delays.
_LATE_FROM_S, _GAP_FROM_S = 0.05, 0.1
# In samples, for a file that records no delay. No AAC encoder has less, and that of MP3 is LAME's.
_USUAL_DELAYS = {"aac": 1024, "mp3": 1105, "mp2": 481, "ac3": 256, "eac3": 256}
_COVER_CODECS = ("mjpeg", "png", "bmp", "gif", "webp")
# By their number, the Ogg channels that are left, right and centre. Other formats have them in that order.
_OGG_FRONTS = dict.fromkeys((3, 5, 6, 7, 8), (0, 2, 1))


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
        if not _LOWEST_RATE_HZ <= stream.rate_hz <= _HIGHEST_RATE_HZ:
            message = f"{path} has {stream.rate_hz:,} samples a second, not {_LOWEST_RATE_HZ:,} to {_HIGHEST_RATE_HZ:,}"
            raise ElsceneError(message, "export it again at 48 kHz")
        _check_length(stream.guessed_count, stream.rate_hz, path)
        yield Stream(stream.rate_hz, _checked(stream, path), stream.guessed_count, stream.needs_av)


def _check_length(sample_count: int, rate_hz: int, path: Path) -> None:
    if sample_count > _LONGEST_H * 3600 * rate_hz:
        raise ElsceneError(
            f"{path} is over {_LONGEST_H} hours long", "split it; if it is not that long, export it again"
        )


def _checked(stream: Stream, path: Path) -> Iterator[Samples]:
    count = 0
    for block in filter(len, stream.blocks):
        _check_length(count := count + len(block), stream.rate_hz, path)
        yield block if np.isfinite(block).all() else np.nan_to_num(block, posinf=0, neginf=0)
    if not count:
        raise not_sound(path, "holds no samples")


class _Part(io.RawIOBase):
    """A stretch of a file, as a file of its own."""

    def __init__(self, source: IO[bytes], start: int, stop: int) -> None:
        self._source, self._start, self._size, self._at = source, start, stop - start, 0

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at = max(0, offset + (0, self._at, self._size)[whence])
        return self._at

    def readinto(self, buffer: Any) -> int:
        self._source.seek(self._start + self._at)
        data = self._source.read(max(0, min(len(buffer), self._size - self._at)))
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)


def _by_soundfile(path: Path, held: ExitStack) -> Stream | None:
    import soundfile

    class Reader(soundfile.SoundFile):  # type: ignore[misc]
        def seekable(self) -> bool:
            """Otherwise soundfile seeks after each block, which upsets the decoders of MP3 and Opus."""
            return False

    if containers.may_be_mp3(path):
        source, starts = held.enter_context(mp3.mended(path))
        if not starts:
            return None
    else:
        source = held.enter_context(path.open("rb", buffering=0))
        starts = containers.ogg_starts(source)
    spans = list(pairwise([*starts, os.fstat(source.fileno()).st_size]))
    forms = []
    try:
        if len(spans) < 2:
            # By its descriptor where that can be shared, since reading through Python would take the interpreter.
            file = held.enter_context(Reader(source if sys.platform == "win32" else os.dup(source.fileno()), "r"))
            return Stream(file.samplerate, _blocks_of(file, path), file.frames if file.frames < _UNKNOWN_LENGTH else 0)
        for span in spans:
            with Reader(_Part(source, *span), "r") as file:
                forms.append((file.samplerate, file.channels, file.frames / file.samplerate))
    except soundfile.SoundFileError:
        return None
    rates_hz, channel_counts, lengths_s = zip(*forms, strict=True)
    rate_hz, channels = max(rates_hz), max(channel_counts)
    if (needs_av := min(rates_hz) != rate_hz) and not has_av():
        raise ElsceneError(f"{path} changes its sample rate partway, which needs av", INSTALL_AV)

    def blocks() -> Iterator[Samples]:
        for span in spans:
            with Reader(_Part(source, *span), "r") as file:
                own = _blocks_of(file, path)
                for block in own if file.samplerate == rate_hz else _resampled(own, file.samplerate, rate_hz):
                    yield _widened(block, channels)

    return Stream(rate_hz, blocks(), round(sum(lengths_s) * rate_hz), needs_av)


def _blocks_of(file: Any, path: Path) -> Iterator[Samples]:
    import soundfile

    # Reading on past a FLAC's last sample would take a tag behind it for damage.
    is_counted = file.format == "FLAC" and file.frames < _UNKNOWN_LENGTH
    left, size = file.frames if is_counted else _UNKNOWN_LENGTH, max(1, _BLOCK_VALUES // file.channels)
    fronts = _OGG_FRONTS.get(file.channels) if file.format == "OGG" else None
    # An MP3 file has been given its delay in a header. MP2, and MP3 inside a WAV, have no place for one.
    is_wrapped_mp3 = file.subtype == "MPEG_LAYER_III" and file.format != "MP3"
    delay = _USUAL_DELAYS["mp2"] if file.subtype == "MPEG_LAYER_II" else _USUAL_DELAYS["mp3"] * is_wrapped_mp3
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
    if block.shape[1] == channels:
        return block
    wide = np.zeros((len(block), channels), np.float32)
    wide[:, : max(2, block.shape[1])] = block
    return wide


def _resampled(blocks: Iterable[Samples], from_hz: int, to_hz: int) -> Iterator[Samples]:
    import av

    def frame_of(block: Samples) -> Any:
        frame = av.AudioFrame.from_ndarray(block.reshape(1, -1), format="flt", layout=f"{block.shape[1]}c")
        frame.sample_rate = from_hz
        return frame

    return _converted(map(frame_of, blocks), None, to_hz)


def _converted(frames: Iterable[Any], layout: Any, rate_hz: int) -> Iterator[Samples]:
    """A broadcast, or files that were joined, can change form at any frame, and a resampler takes only one."""
    import av

    for _, alike in groupby(frames, lambda frame: (frame.format.name, frame.layout.name, frame.sample_rate)):
        converter = av.AudioResampler("flt", layout, rate_hz, frame_size=_BLOCK_VALUES // 8)
        for frame in chain(alike, [None]):
            if frame:
                frame.pts = None
            for block in converter.resample(frame):
                yield np.asarray(block.to_ndarray(), np.float32).reshape(block.samples, -1)


def _by_av(path: Path, held: ExitStack) -> Stream:
    if not has_av():
        hint = f"M4A, AAC and videos need av: {INSTALL_AV}"
        raise ElsceneError(f"{path} is not a WAV, AIFF, FLAC, Ogg, Opus or MP3 file", hint)
    import av

    try:
        container = held.enter_context(open_container(path))
    except av.FFmpegError:
        with path.open("rb") as file:
            start = file.read(8)
        is_known = start[4:] == b"ftyp" or start[:4] == b"fLaC"
        raise (cut_off(path) if is_known else not_sound(path, "is not a sound file")) from None
    track: Any = container.streams.best("audio")
    if track is None or not track.codec_context or not track.codec_context.sample_rate:
        raise not_sound(path, "has no sound that can be read")
    length_s, rate_hz = (container.duration or 0) / av.time_base, track.codec_context.sample_rate
    return Stream(rate_hz, _av_blocks(path, container, track, rate_hz), round(length_s * rate_hz), needs_av=True)


def _av_blocks(path: Path, container: Any, track: Any, rate_hz: int) -> Iterator[Samples]:
    """Samples are counted. Time stamps only say where a video has no sound, since they count a dropped delay too."""
    import av

    layout = track.codec_context.layout
    is_measured = container.format.name.startswith(_MEASURED_FORMATS)
    length_s = (container.duration or 0) / av.time_base
    # Only MP4 says where the last block's padding begins.
    is_exact = container.format.name.startswith("mov") and track.duration
    real_count = round(track.duration * track.time_base * rate_hz) if is_exact else _UNKNOWN_LENGTH
    pictures_s = _start_of_pictures_s(container)
    first_pts, reached_s = None, 0.0

    def read() -> Iterator[Any]:
        nonlocal first_pts, reached_s
        for packet in container.demux():
            if packet.pts is not None:
                reached_s = max(reached_s, float((packet.pts + (packet.duration or 0)) * packet.time_base))
            if packet.stream is track:
                first_pts = packet.pts if first_pts is None else first_pts
                yield from packet.decode()

    try:
        frames = read()
        if first := next(frames, None):
            late_s = 0 if pictures_s is None or first.time is None else first.time - pictures_s
            if _LATE_FROM_S < late_s < length_s:
                lead = round(late_s * rate_hz)
            else:
                lead = -_unrecorded_delay(container, track, first, is_trimmed=first.pts != first_pts)
            yield from _silence(lead, len(layout.channels))
            frames = chain([first], frames)
            if pictures_s is not None and is_measured:
                frames = _with_gaps_filled(frames, length_s)
            count = 0
            for block, following in pairwise(chain(_converted(frames, layout, rate_hz), [None])):
                assert block is not None
                is_padded = following is None and count < real_count
                yield block[max(0, -lead - count) : real_count - count if is_padded else None]
                count += len(block)
    except (av.FFmpegError, ValueError):
        raise cut_off(path) from None
    if is_measured and reached_s < length_s - _SLACK_S:
        raise cut_off(path)


def _start_of_pictures_s(container: Any) -> float | None:
    """None unless it is a video. Cover art does not make it one."""
    for each in container.streams.video:
        # Not every container marks it as an attached picture.
        is_cover = not each.codec_context or (each.codec_context.name in _COVER_CODECS and not each.average_rate)
        if each.start_time is not None and not is_cover:
            return float(each.start_time * each.time_base)
    return None


def _unrecorded_delay(container: Any, track: Any, first: Any, *, is_trimmed: bool) -> int:
    codec = track.codec_context.name.removesuffix("float")
    if codec in ("wmav1", "wmav2") and container.metadata.get("encoder", "").startswith("Lavf"):
        # FFmpeg's decoder drops one frame more than its encoder adds.
        return -int(first.samples)
    return 0 if is_trimmed else _USUAL_DELAYS.get(codec, 0)


def _silence(count: int, channels: int) -> Iterator[Samples]:
    size = _BLOCK_VALUES // channels
    return (np.zeros((min(size, count - done), channels), np.float32) for done in range(0, count, size))


def _with_gaps_filled(frames: Iterable[Any], length_s: float) -> Iterator[Any]:
    """A recording that drops some sound would otherwise run ahead of its pictures from there on."""
    import av

    due_s = None
    for frame in frames:
        if due_s is None:
            due_s = frame.time
        elif frame.time is not None and due_s + _GAP_FROM_S < frame.time < length_s:
            for block in _silence(round((frame.time - due_s) * frame.sample_rate), len(frame.layout.channels)):
                filler = av.AudioFrame.from_ndarray(block.reshape(1, -1), format="flt", layout=frame.layout.name)
                filler.sample_rate = frame.sample_rate
                yield filler
            due_s = frame.time
        if due_s is not None:
            due_s += frame.samples / frame.sample_rate
        yield frame
