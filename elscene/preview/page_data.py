"""Encodes a time range as the preview page reads it: a manifest, and chunks of frames in any order.

A chunk is compressed with zlib. It holds the size of its JSON in 4 bytes, that JSON, and then each frame's levels as
differences from the frame before.
"""

import json
import math
import struct
import zlib
from collections.abc import Iterator
from enum import StrEnum
from fractions import Fraction
from typing import Any

import numpy as np

from elscene.hardware.buses.registry import backend_for
from elscene.model.dmx import ReceiverSettings
from elscene.model.rig import ChipInstance
from elscene.model.scene import Ending
from elscene.model.sound import HOPS_A_SECOND, Microphone, SoundEvent, SoundFile
from elscene.preview.emulation import Emulation, Write
from elscene.preview.label_rows import label_rows
from elscene.preview.page_tracks import page_tracks
from elscene.preview.source_lines import holds
from elscene.preview.stage import Stage
from elscene.preview.time_range import TimeRange, waiting_entry
from elscene.timeline.rendered import RenderedTimeline
from elscene.wording import counted

_MAX_EMULATIONS = 3


class Flashing(StrEnum):
    """Whether a preview flashes. The page starts by itself only for `NONE`."""

    NONE = "none"
    DECLARED = "declared"
    UNDECLARED = "undeclared"
    WHEN_REPEATED = "whenRepeated"
    """The scene plays once on the lamps, and flashes only because the preview loops it."""


class PageData:
    """Supplies the manifest and the chunks of one time range. Each chunk is emulated when it is asked for."""

    def __init__(
        self, time_range: TimeRange, stage: Stage, *, is_served: bool, loop_from_s: Fraction = Fraction(0)
    ) -> None:
        """Uses small, quick chunks if the page is served, and large, well compressed ones for a file."""
        self.time_range = time_range
        self._stage = stage
        self.loop_from_s = loop_from_s
        self._timeline = time_range.timeline
        self._rig = time_range.timeline.outline.rig
        max_frames, max_levels, self._compression_level = (64, 2**15, 1) if is_served else (2048, 2**20, 6)
        self._chunk_frames = max(4, min(max_frames, max_levels // self._rig.lamp_count))
        self.chunk_count = math.ceil(len(time_range.frames) / self._chunk_frames)
        self._tracks = page_tracks(time_range)
        self.sounds = {track.sound.digest: track.sound for track in self._tracks}
        self._emulations: dict[int, Emulation] = {}
        """The key is each emulation's next chunk. One follows the playhead while another fills in the lanes."""
        self._buses = [name for name in self._rig.buses if self._rig.instances_on(name)]
        self._load_meters = {name: backend_for(self._rig, name).load_meter(self._timeline.fps) for name in self._buses}

    def manifest(self) -> dict[str, Any]:
        """Returns what the page needs before its first chunk: the timing, the rig, the stage, sounds and labels."""
        time_range = self.time_range
        timeline = self._timeline
        waiting = waiting_entry(timeline)
        return {
            "scene": timeline.name,
            "fps": float(timeline.fps),
            "firstFrame": time_range.frames.start,
            "frameCount": len(time_range.frames),
            "chunkFrames": self._chunk_frames,
            "lengthS": float(time_range.length_s),
            "loopFromS": float(self.loop_from_s),
            "loops": timeline.outline.ending is Ending.LOOP,
            "isFlashing": timeline.outline.flashing,
            "hearsMicrophone": any(isinstance(each.source, Microphone) for each in timeline.live),
            "followsNetwork": any(isinstance(each.source, ReceiverSettings) for each in timeline.live),
            "waitsAt": waiting.entry.scene.name if waiting else None,
            "hasSource": isinstance(timeline, RenderedTimeline),
            "lampCount": self._rig.lamp_count,
            "chips": [_chip(instance) for instance in self._rig.instances],
            "buses": self._buses,
            "stage": self._stage.as_json(),
            "tracks": [track.as_json() for track in self._tracks],
            "labelRows": [row.as_json() for row in label_rows(time_range)],
        }

    def chunk(self, number: int) -> bytes:
        frames = self.time_range.frames[number * self._chunk_frames :][: self._chunk_frames]
        nearest = max((each for each in self._emulations if each <= number), default=None)
        emulation = Emulation(self._timeline) if nearest is None else self._emulations.pop(nearest)
        block = emulation.play(frames)
        self._emulations = dict(list(self._emulations.items())[1 - _MAX_EMULATIONS :]) | {number + 1: emulation}
        by_frame: list[list[Write]] = [[] for _ in frames]
        for write in block.writes:
            by_frame[write.frame - frames.start].append(write)
        lines = list(holds(self._timeline, frames)) if isinstance(self._timeline, RenderedTimeline) else []
        details = self._commands(by_frame) | {"loads": list(self._loads(by_frame)), "holds": lines}
        text = json.dumps(details, separators=(",", ":")).encode()
        differences = np.diff(block.levels, axis=0, prepend=np.uint8(0))
        return zlib.compress(struct.pack("<I", len(text)) + text + differences.tobytes(), self._compression_level)

    def _commands(self, by_frame: list[list[Write]]) -> dict[str, Any]:
        """Lists each distinct command's bytes and meaning once, and each frame's writes as chip and command numbers."""
        chips = {instance: number for number, instance in enumerate(self._rig.instances)}
        numbers: dict[tuple[str, bytes], int] = {}
        hexes = []
        meanings = []
        writes = []
        for frame in by_frame:
            writes.append(pairs := list[int]())
            for _, instance, data in frame:
                if (key := (instance.chip.kind, data)) not in numbers:
                    numbers[key] = len(numbers)
                    hexes.append("" if instance.chip.bus_address is None else data.hex())
                    meanings.append(_meaning(instance, data))
                pairs += chips[instance], numbers[key]
        return {"writes": writes, "hexes": hexes, "meanings": meanings}

    def _loads(self, by_frame: list[list[Write]]) -> Iterator[list[int]]:
        """For each bus, the thousandths of each frame that it is busy."""
        for name, share_of in self._load_meters.items():
            sizes = ([(each.chip, len(data)) for _, each, data in frame if each.bus == name] for frame in by_frame)
            yield [round(share_of(frame) * 1000) for frame in sizes]


def beats_s(sound: SoundFile) -> list[float]:
    """Returns the time of each beat in a sound file."""
    from elscene.media.audio.recording import Recording

    return [hop / HOPS_A_SECOND for hop in Recording(sound.path).hops(SoundEvent.BEAT, sound.tempo_bpm).tolist()]


def _chip(instance: ChipInstance) -> dict[str, Any]:
    chip = instance.chip
    return {
        "name": instance.name,
        "address": chip.bus_address,
        "isMatrix": chip.is_matrix,
        "firstLamp": instance.channels.start,
        "lampCount": chip.lamp_count,
        "columns": chip.column_count,
        "topCode": chip.top_code,
    }


def _meaning(instance: ChipInstance, data: bytes) -> str:
    if not instance.chip.is_matrix or instance.chip.bus_address is not None:
        return instance.chip.describe(data)
    return "{}x{} frame, {} lit".format(*instance.lamps.size, counted(len(data) - data.count(0), "pixel"))
