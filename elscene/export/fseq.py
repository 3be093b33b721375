"""Writes a scene or a playlist as an `.fseq` sequence, with a channel for each lamp."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from elscene.atomic_write import replacing
from elscene.errors import ElsceneError
from elscene.hardware.chips.encoding import unbudgeted_codes
from elscene.media.sequences.header import MAX_STEP_MS, excess_of, uncompressed_header
from elscene.model.arrays import Floats, Octets
from elscene.model.chip import Chip
from elscene.model.dmx import FULL
from elscene.model.playlist import Playable
from elscene.model.scene import Ending, Scene
from elscene.model.show import Show
from elscene.timeline.rendered import RenderedTimeline
from elscene.timeline.timeline import split_frames
from elscene.version import VERSION

_LEVELS = np.arange(FULL + 1) / FULL


def step_ms_for(fps: Fraction) -> int:
    """Returns the whole milliseconds nearest to a frame. A frame that is too long for a file is split evenly."""
    frame_ms = 1000 / fps
    return round(frame_ms / math.ceil(frame_ms / MAX_STEP_MS))


class FseqExport:
    """One scene or playlist, rendered at a step that an `.fseq` file can state."""

    def __init__(self, show: Show, playable: Playable, duration_s: Fraction | None, start_ns: int | None) -> None:
        """Without `duration_s`, it takes one pass of a loop, and a scene that holds up to its first held frame.

        Raises `ElsceneError` if the show has no chip, or if the file would be too large.
        """
        self.step_ms = step_ms_for(show.fps)
        stepped = replace(show, fps=Fraction(1000, self.step_ms))
        self.timeline = timeline = RenderedTimeline(stepped, playable, duration_s, start_ns=start_ns)
        self.channel_count = show.rig.lamp_count
        held_frames = 1 if timeline.outline.ending is Ending.HOLD else 0
        self.frame_count = max(1, math.ceil(timeline.length_s * timeline.fps) + held_frames)
        if excess := excess_of(self.channel_count, self.frame_count, self.step_ms):
            raise ElsceneError(
                f"as a sequence, `{playable.name}` has {excess}", "export less of it, such as `--for 10min`"
            )

    @property
    def length_s(self) -> Fraction:
        return Fraction(self.frame_count * self.step_ms, 1000)

    @property
    def media_name(self) -> str | None:
        """The name of the soundtrack, if a player that starts that file with the sequence would sound as the scene."""
        timeline = self.timeline
        if not isinstance(timeline.playable, Scene) or len(tracks := timeline.tracks()) != 1:
            return None
        (track,) = tracks
        is_cut_early = track.cut_s is not None and track.cut_s < timeline.length_s
        return None if track.start_s or is_cut_early else track.sound.path.name

    def write(self, path: Path, on_progress: Callable[[int, int], None]) -> None:
        """Writes the file whole or not at all, a block of frames at a time. Raises `ElsceneError` if it cannot."""
        tags = {b"mf": name} if (name := self.media_name) else {}
        tags[b"sp"] = f"elscene {VERSION}"
        # Players tell versions of a sequence apart by this, and xLights too makes it from the time in microseconds.
        identifier = time.time_ns() // 1000
        try:
            with replacing(path) as stream:
                stream.write(uncompressed_header(self.channel_count, self.frame_count, self.step_ms, tags, identifier))
                for block in split_frames(range(self.frame_count), self.timeline.block_frames):
                    stream.write(self._rows(block).tobytes())
                    on_progress(block.stop, self.frame_count)
        except OSError as error:
            hint = "create its folder first" if isinstance(error, FileNotFoundError) else "choose another place"
            raise ElsceneError(f"cannot write {path}: {error.strerror}", hint) from None

    def _rows(self, frames: range) -> Octets:
        values = self.timeline.values(frames)
        return np.hstack(
            [_channel_values(bank.chip, values[:, bank.channels]) for bank in self.timeline.show.rig.banks]
        )


def _channel_values(chip: Chip, levels: Floats) -> Octets:
    """Returns levels in 255ths. Each is rounded to the nearest, unless only the other way keeps the lamp's code."""
    scaled = levels.clip(0, 1) * FULL
    nearest = (scaled + 0.5).astype(np.uint8)
    other = np.where(nearest > scaled, np.floor(scaled), np.ceil(scaled)).astype(np.uint8)
    wanted = unbudgeted_codes(chip, levels)
    played = unbudgeted_codes(chip, _LEVELS)
    values: Octets = np.where((played[nearest] != wanted) & (played[other] == wanted), other, nearest)
    return values
