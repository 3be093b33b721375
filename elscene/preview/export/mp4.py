"""Writes a video with its sound: H.264 and AAC, which play nearly everywhere."""

import heapq
import math
import shutil
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, BinaryIO

import numpy as np

from elscene.atomic_write import temporary_folder
from elscene.errors import ElsceneError
from elscene.media.ffmpeg import INSTALL_AV, has_av
from elscene.model.sound import RATE_HZ
from elscene.preview.export.frame_timing import ProgressCallback, lasting_frame_count, output_frames
from elscene.preview.export.mixdown import mixed
from elscene.preview.export.painter import Painter, viewport_for
from elscene.preview.export.pixel_masks import Viewport
from elscene.preview.stage import Stage
from elscene.preview.time_range import TimeRange

_DEFAULT_BOX_PX = (960, 720)
_STILL_S = Fraction(1)
_MIN_TICKS_A_SECOND = 90_000
_MAX_RATE_DENOMINATOR = 1001
# A frame this long would be missed if the scene's last took its place, so the two share its time.
_SHARED_FRAME_S = Fraction(1, 10)
# That kind of quantiser spends bits on dark gradients, where glows would band.
_X264_OPTIONS = {"crf": "19", "preset": "veryfast", "aq-mode": "3"}
# As H.273 numbers them. The pixels are sRGB, and QuickTime would brighten them if they claimed BT.709's curve.
_BT_709, _SRGB_CURVE, _LIMITED_RANGE = 1, 13, 1
_SOUND_BITS_A_SECOND = 192_000

TimedPackets = tuple[Fraction, list[Any]]
"""Packets, and the time of what was encoded to get them."""


def write_mp4(
    time_range: TimeRange, stage: Stage, stream: BinaryIO, width_px: int | None, on_progress: ProgressCallback
) -> None:
    if not has_av():
        raise ElsceneError("writing an MP4 needs av", INSTALL_AV)
    import av

    if "libx264" not in av.codecs_available:
        raise ElsceneError("this av has no H.264 encoder", "take av's own wheel: `pip install --only-binary av av`")
    viewport = viewport_for(stage, width_px, _DEFAULT_BOX_PX, multiple_px=2)
    painter = Painter(stage, viewport, is_flashing=time_range.timeline.outline.flashing)
    # To put the index first, FFmpeg opens the file again by its name.
    with temporary_folder() as folder:
        draft = folder / "draft.mp4"
        try:
            with av.open(str(draft), "w", options={"movflags": "+faststart"}) as container:
                # Encoding starts the file, after which no track can be added.
                tracks = [_pictures(_picture_track(container, time_range, viewport), time_range, painter, on_progress)]
                if time_range.length_s and time_range.tracks():
                    sound = container.add_stream("aac", RATE_HZ, layout="stereo", bit_rate=_SOUND_BITS_A_SECOND)
                    tracks.append(_sound(sound, time_range))
                for _, packets in heapq.merge(*tracks, key=lambda timed: timed[0]):
                    container.mux(packets)
        except av.FFmpegError as error:
            if isinstance(error, OSError):
                raise
            raise ElsceneError(f"the video cannot be encoded: {error.strerror}", "try a smaller `--width`") from None
        with draft.open("rb") as finished:
            shutil.copyfileobj(finished, stream)


def _picture_track(container: Any, time_range: TimeRange, viewport: Viewport) -> Any:
    rate = time_range.timeline.fps.limit_denominator(_MAX_RATE_DENOMINATOR)
    track = container.add_stream("libx264", rate, _X264_OPTIONS, width=viewport.width_px, height=viewport.height_px)
    encoder = track.codec_context
    encoder.pix_fmt, encoder.color_range, encoder.color_trc = "yuv420p", _LIMITED_RANGE, _SRGB_CURVE
    encoder.colorspace = encoder.color_primaries = _BT_709
    # A frame is a whole number of ticks.
    ticks_a_second = math.ceil(_MIN_TICKS_A_SECOND / rate.numerator) * rate.numerator
    track.time_base = encoder.time_base = Fraction(1, ticks_a_second)
    # Frames stay in order, so that the last packet's duration ends the video.
    encoder.max_b_frames, encoder.thread_type = 0, "FRAME"
    return track


def _pictures(
    track: Any, time_range: TimeRange, painter: Painter, on_progress: ProgressCallback
) -> Iterator[TimedPackets]:
    import av

    tick_s, rate = Fraction(track.codec_context.time_base), Fraction(track.codec_context.framerate)
    frame_ticks, last = round(1 / (rate * tick_s)), lasting_frame_count(time_range) - 1
    end_ticks = max(last * frame_ticks + 1, round((time_range.length_s or _STILL_S) / tick_s))
    left_ticks = end_ticks - last * frame_ticks
    closing_ticks = last * frame_ticks + left_ticks * 3 // 4 * (left_ticks * tick_s > _SHARED_FRAME_S)
    lengths_ticks: dict[int, int] = {}

    def encoded(frame: Any) -> list[Any]:
        packets = list(track.encode(frame))
        for packet in packets:
            packet.duration = lengths_ticks.pop(packet.pts)
        return packets

    def start_ticks(frame: int) -> int:
        return frame * frame_ticks if frame <= last else closing_ticks

    painted, frame = None, None
    for start, length, levels in output_frames(time_range, start_ticks, end_ticks, on_progress):
        lengths_ticks[start] = length
        if frame is None or levels.tobytes() != painted:
            colours = av.VideoFrame.from_ndarray(np.asarray(painter.paint(levels)), "rgb24")
            frame = colours.reformat(format="yuv420p", dst_colorspace="ITU709", dst_color_range="MPEG")
        frame.pts, frame.time_base, painted = start, tick_s, levels.tobytes()
        yield start * tick_s, encoded(frame)
    yield end_ticks * tick_s, encoded(None)


def _sound(track: Any, time_range: TimeRange) -> Iterator[TimedPackets]:
    import av

    first = 0
    for block in mixed(time_range.tracks(), math.ceil(time_range.length_s * RATE_HZ)):
        frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(block.T), "fltp", "stereo")
        frame.sample_rate, frame.time_base, frame.pts = RATE_HZ, Fraction(1, RATE_HZ), first
        yield Fraction(first, RATE_HZ), track.encode(frame)
        first += len(block)
    yield Fraction(first, RATE_HZ), track.encode(None)
