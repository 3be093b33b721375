"""Writes an animated GIF to the GIF89a specification, one frame at a time.

Pillow's own writer would keep all the frames in memory.
"""

import math
import struct
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from elscene.model.arrays import Indices, Octets
from elscene.preview.emulation import FULL, Emulation
from elscene.preview.export.frame_timing import OutputFrame, ProgressCallback, output_frames, shown_frame_count
from elscene.preview.export.gif_palette import UNCHANGED, Packed, Palette, dither_thresholds, packed
from elscene.preview.export.painter import Painter, viewport_for
from elscene.preview.stage import Stage
from elscene.preview.time_range import TimeRange

_DEFAULT_BOX_PX = (640, 480)
# Browsers stretch a shorter delay to 10 cs.
_MIN_DELAY_CS, _MAX_DELAY_CS = 2, 65_535
_LOOP_FOR_EVER = b"\x21\xff\x0bNETSCAPE2.0\x03\x01\x00\x00\x00"
_HAS_256_COLOURS = 0xF7
_STAYS_WITH_CLEAR_PIXELS = 0b101
_END = b";"
_SAMPLE_FRAMES = 17
_SAMPLE_LEVELS = (0, 8, 32, 80, 136, 200, FULL)
_MAX_INVISIBLE_CHANGE = 2


def write_gif(
    time_range: TimeRange, stage: Stage, stream: BinaryIO, width_px: int | None, on_progress: ProgressCallback
) -> None:
    viewport = viewport_for(stage, width_px, _DEFAULT_BOX_PX)
    painter = Painter(stage, viewport, is_flashing=time_range.timeline.outline.flashing)
    palette = Palette(map(painter.paint, _samples(time_range)))
    stream.write(b"GIF89a" + struct.pack("<HHBBB", viewport.width_px, viewport.height_px, _HAS_256_COLOURS, 0, 0))
    stream.write(palette.entries.tobytes().ljust(256 * 3, b"\0"))
    if time_range.length_s:
        stream.write(_LOOP_FOR_EVER)
    thresholds = dither_thresholds(viewport.width_px, viewport.height_px)
    drawn: Packed | None = None
    entries = np.full(thresholds.shape, UNCHANGED, np.uint8)
    end_cs = max(_MIN_DELAY_CS, _nearest_cs(time_range.length_s))
    for _, length_cs, levels in _without_repeats(
        output_frames(time_range, _timing(time_range, end_cs), end_cs, on_progress)
    ):
        colours = packed(painter.paint(levels))
        entries_before = entries.copy()
        places = np.arange(colours.size) if drawn is None else _changed_pixels(drawn, colours)
        drawn = colours if drawn is None else drawn
        wanted = colours.take(places)
        drawn.put(places, wanted)
        entries.put(places, palette.entries_for(wanted, thresholds.take(places)))
        for delay_cs in _delays_cs(length_cs):
            stream.write(_encoded_frame(entries, entries != entries_before, delay_cs))
            entries_before = entries
    stream.write(_END)


def _changed_pixels(drawn: Packed, colours: Packed) -> Indices:
    """Returns the pixels that have changed visibly. A wide haze would otherwise redraw most of each frame."""
    old, new = drawn.view(np.uint8), colours.view(np.uint8)
    return np.flatnonzero((np.maximum(old, new) - np.minimum(old, new) > _MAX_INVISIBLE_CHANGE).view(np.uint32))


def _samples(time_range: TimeRange) -> Iterator[Octets]:
    """Yields levels to choose the palette from: some of the show's frames, and patterns that cover the others."""
    count = time_range.timeline.outline.rig.lamp_count
    random = np.random.default_rng(0)
    emulation = Emulation(time_range.timeline)
    for frame in time_range.frames[:: math.ceil(len(time_range.frames) / _SAMPLE_FRAMES)]:
        yield emulation.play(range(frame, frame + 1)).levels[0]
    for level in _SAMPLE_LEVELS:
        yield np.full(count, level, np.uint8)
    for lit_share in (0.1, 0.3, 0.6, 1):
        yield random.integers(0, FULL + 1, count, np.uint8) * (random.random(count) < lit_share)


def _nearest_cs(time_s: Fraction) -> int:
    return math.floor(time_s * 100 + Fraction(1, 2))


def _timing(time_range: TimeRange, end_cs: int) -> Callable[[int], int]:
    """Returns a function from a frame's number to its start in centiseconds.

    Each start is rounded from the true time, so errors do not add up. The last frame starts early enough to be shown
    before the end.
    """
    fps = time_range.timeline.fps

    def start_cs(frame: int) -> int:
        is_too_fast = fps * _MIN_DELAY_CS > 100
        return frame * 100 // (fps * _MIN_DELAY_CS) * _MIN_DELAY_CS if is_too_fast else _nearest_cs(frame / fps)

    last_cs = start_cs(shown_frame_count(time_range) - 1)
    if last_cs > end_cs - _MIN_DELAY_CS:
        last_cs = end_cs - max(_MIN_DELAY_CS, _nearest_cs(1 / fps) // 4)
    if last_cs < _MIN_DELAY_CS:
        last_cs = 0
    return lambda frame: own_cs if (own_cs := start_cs(frame)) <= last_cs - _MIN_DELAY_CS else last_cs


def _without_repeats(output_frames: Iterable[OutputFrame]) -> Iterator[OutputFrame]:
    """Joins each run of equal frames into one longer frame."""
    pending = None
    for frame in output_frames:
        if pending and np.array_equal(pending.levels, frame.levels):
            pending = pending._replace(length_ticks=pending.length_ticks + frame.length_ticks)
            continue
        if pending:
            yield pending
        pending = frame
    if pending:
        yield pending


def _delays_cs(length_cs: int) -> list[int]:
    """Splits a length into nearly equal delays that each fit the GIF's 16-bit field."""
    count = math.ceil(length_cs / _MAX_DELAY_CS)
    return [(length_cs + number) // count for number in range(count)]


def _encoded_frame(entries: Octets, is_changed: NDArray[np.bool_], delay_cs: int) -> bytes:
    """Encodes the rectangle that changed, with or without its unchanged pixels, whichever is smaller."""
    left, top, right, bottom = Image.fromarray(is_changed).getbbox() or (0, 0, 1, 1)
    box = np.s_[top:bottom, left:right]
    choices = entries[box], np.where(is_changed[box], entries[box], np.uint8(UNCHANGED))
    pixels = min((Image.fromarray(choice).tobytes("gif", "L") for choice in choices), key=len)
    control = b"\x21\xf9\x04" + struct.pack("<BHBB", _STAYS_WITH_CLEAR_PIXELS, delay_cs, UNCHANGED, 0)
    return control + b"," + struct.pack("<4HB", left, top, right - left, bottom - top, 0) + b"\x08" + pixels + b"\0"
