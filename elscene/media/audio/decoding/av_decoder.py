"""Decodes M4A, AAC, the sound of videos and all else that libsndfile cannot, with FFmpeg."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain, groupby, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from elscene.errors import ElsceneError
from elscene.media.audio.decoding.stream import (
    BLOCK_VALUES,
    UNKNOWN_LENGTH,
    USUAL_DELAYS,
    SampleStream,
    cut_off,
    not_sound,
)
from elscene.media.ffmpeg import INSTALL_AV, has_av, open_container, packets_of
from elscene.model.arrays import Samples

# These containers record their length. For others, FFmpeg only guesses it.
_MEASURED_FORMATS = ("mov", "matroska", "flv")
_SLACK_S = 0.25
# Smaller errors in time stamps come from rounding and from encoders' delays.
_LATE_FROM_S = 0.05
_GAP_FROM_S = 0.1
_COVER_CODECS = ("mjpeg", "png", "bmp", "gif", "webp")


def open_stream(path: Path, resources: ExitStack) -> SampleStream:
    """Opens the file's best sound track, which stays open until `resources` closes.

    Raises `ElsceneError` if av is not installed, or if the file has no sound that can be read.
    """
    if not has_av():
        hint = f"M4A, AAC and videos need av: {INSTALL_AV}"
        raise ElsceneError(f"{path} is not a WAV, AIFF, FLAC, Ogg, Opus or MP3 file", hint)
    import av

    try:
        container = resources.enter_context(open_container(path))
    except av.FFmpegError:
        with path.open("rb") as file:
            start = file.read(8)
        is_known = start[4:] == b"ftyp" or start[:4] == b"fLaC"
        raise (cut_off(path) if is_known else not_sound(path, "is not a sound file")) from None
    track: Any = container.streams.best("audio")
    if track is None or not track.codec_context or not track.codec_context.sample_rate:
        raise not_sound(path, "has no sound that can be read")
    length_s = (container.duration or 0) / av.time_base
    rate_hz = track.codec_context.sample_rate
    return SampleStream(
        rate_hz, _blocks_of(path, container, track, rate_hz), round(length_s * rate_hz), is_portable=False
    )


def _blocks_of(path: Path, container: Any, track: Any, rate_hz: int) -> Iterator[Samples]:
    """Yields the track's samples, without the encoder's delay and padding.

    Time is kept by counting samples, since time stamps also count a delay that was dropped. The stamps are used only to
    find where a video has no sound.
    """
    import av

    layout = track.codec_context.layout
    is_measured = container.format.name.startswith(_MEASURED_FORMATS)
    length_s = (container.duration or 0) / av.time_base
    # Only MP4 says where the last block's padding begins.
    is_exact = container.format.name.startswith("mov") and track.duration
    real_count = round(track.duration * track.time_base * rate_hz) if is_exact else UNKNOWN_LENGTH
    pictures_s = _start_of_pictures_s(container)
    first_pts = None
    reached_s = 0.0

    def read() -> Iterator[Any]:
        nonlocal first_pts, reached_s
        for packet in packets_of(container):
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
    """Returns the time of the first picture, or None if the file is not a video. Cover art does not count."""
    for each in container.streams.video:
        # Not every container marks cover art as an attached picture.
        is_cover = not each.codec_context or (each.codec_context.name in _COVER_CODECS and not each.average_rate)
        if each.start_time is not None and not is_cover:
            return float(each.start_time * each.time_base)
    return None


def _unrecorded_delay(container: Any, track: Any, first: Any, *, is_trimmed: bool) -> int:
    """Returns how many samples to drop at the start, for an encoder's delay that the file does not record."""
    codec = track.codec_context.name.removesuffix("float")
    if codec in ("wmav1", "wmav2") and container.metadata.get("encoder", "").startswith("Lavf"):
        # FFmpeg's decoder drops one frame more than its encoder adds.
        return -int(first.samples)
    return 0 if is_trimmed else USUAL_DELAYS.get(codec, 0)


def _silence(count: int, channels: int) -> Iterator[Samples]:
    size = BLOCK_VALUES // channels
    return (np.zeros((min(size, count - done), channels), np.float32) for done in range(0, count, size))


def _with_gaps_filled(frames: Iterable[Any], length_s: float) -> Iterator[Any]:
    """Inserts silence where a recording dropped sound, so that the rest does not run ahead of its pictures."""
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


def _converted(frames: Iterable[Any], layout: Any, rate_hz: int) -> Iterator[Samples]:
    """Yields the frames as floats at one rate and channel layout.

    A broadcast, or files that were joined, can change format at any frame, so each run of one format gets its own
    resampler.
    """
    import av

    for _, alike in groupby(frames, lambda frame: (frame.format.name, frame.layout.name, frame.sample_rate)):
        converter = av.AudioResampler("flt", layout, rate_hz, frame_size=BLOCK_VALUES // 8)
        for frame in chain(alike, [None]):
            if frame:
                frame.pts = None
            for block in converter.resample(frame):
                yield np.asarray(block.to_ndarray(), np.float32).reshape(block.samples, -1)
