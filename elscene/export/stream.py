"""Writes the stream that the players for microcontrollers read. docs/streams.md has its format."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from elscene.errors import ElsceneError
from elscene.export.board_scene import BoardScene
from elscene.export.chip_writes import Change, ChipWrites, Template
from elscene.export.replays import ReplayWriter
from elscene.hardware.buses.i2c.link import muxes_of
from elscene.hardware.buses.i2c.wiring import i2c_chips
from elscene.model.arrays import Flags
from elscene.model.chip import Chip, I2cChip, Pin
from elscene.model.gpio_line import Line, usual_spelling
from elscene.model.rig import Rig
from elscene.timeline.sleep import enable_line, sleep_groups

VERSION = 1
MAX_CHIPS = 64
MAX_SCENES = 255

_MAGIC = b"ELST"
_HEADER_BYTES, _SCENE_BYTES = 14, 14
_CHANGE, _FILL, _WAIT, _STORE, _LINE_LOW, _LINE_HIGH, _LOOP, _END = 0x00, 0x40, 0x80, 0xFA, 0xFB, 0xFC, 0xFE, 0xFF
_MAX_WAIT_FRAMES = _STORE - _WAIT
_MAX_TEMPLATES = 256
_MAX_BYTES = (1 << 24) - 1
_FRACTION_BITS = 48
_FIRST_MUX = 0x70
_NO_LINE = 0xFF


class RigLine(NamedTuple):
    """An enable or reset line, which a pin of the board takes over."""

    line: Line
    resets: bool
    job: str
    """What it does, for messages: "enables `keys`"."""


@dataclass(frozen=True)
class Stream:
    """A stream, with what a player must know of it when it is compiled."""

    data: bytes
    chip_count: int
    copy_bytes: int
    longest_writes: dict[str, int]
    """The size of each chip's longest write, by its name."""
    lines: list[RigLine]
    scene_bytes: dict[str, int]
    """How many bytes each scene's records take, by its name, in the order of their numbers."""


class _ChipFrame(NamedTuple):
    state: bytes
    is_asleep: bool


def write_stream(rig: Rig, scenes: Sequence[BoardScene]) -> Stream:
    """Returns the stream for a rig of one I2C bus. Raises `ElsceneError` if the format cannot hold it."""
    return _StreamWriter(rig, scenes[0]).stream(scenes)


class _StreamWriter:
    def __init__(self, rig: Rig, any_scene: BoardScene) -> None:
        self._rig = rig
        sleepers = {instance for group in sleep_groups(rig) for instance in group.instances}
        self._writes = [
            ChipWrites(each, any_scene.states[0, each.state_bytes].tobytes(), sleeps=each in sleepers)
            for each in rig.instances
        ]
        self._copy_starts = list(accumulate((each.copy_size for each in self._writes), initial=0))
        self._lines = _lines_of(rig)
        self._templates: dict[Template, int] = {}
        self._longest_writes = dict.fromkeys((each.name for each in rig.instances), 0)
        self._chip_records = lru_cache(1 << 16)(self._new_chip_records)

    def stream(self, scenes: Sequence[BoardScene]) -> Stream:
        chips = b"".join(
            self._chip_entry(number, chip) for number, (_, chip) in enumerate(i2c_chips(self._rig.instances))
        )
        # The records come first, since they decide which templates there are.
        parts = [self._opening_and_cycle(scene) for scene in scenes]
        scenes_at = _HEADER_BYTES + len(chips)
        data = bytearray(scenes_at + len(scenes) * _SCENE_BYTES)
        templates = [_template_bytes(template) for template in self._templates]
        starts = list(accumulate(map(len, templates), initial=len(data) + 2 * len(templates)))[:-1]
        if len(templates) > _MAX_TEMPLATES or starts[-1] > 0xFFFF:
            message = "the chips of this rig have more kinds of write than a microcontroller's player can hold"
            raise ElsceneError(message, "export a rig with fewer chips, or without those of plug-ins")
        data += b"".join(start.to_bytes(2) for start in starts) + b"".join(templates)
        writer = ReplayWriter(data)
        entries, scene_bytes = [], {}
        for scene, (opening, cycle) in zip(scenes, parts, strict=True):
            name_at = len(data)
            data += len(name := scene.name.encode()).to_bytes(2) + name
            first_at = len(data)
            writer.append(opening)
            cycle_at = len(data)
            writer.append(cycle)
            if len(data) + 8 > _MAX_BYTES:
                raise ElsceneError("the show takes over 16 MB", "export fewer scenes, or less of them with --for")
            data += bytes([_LOOP]) + cycle_at.to_bytes(3) + scene.cycle_frames.to_bytes(4) if cycle else bytes([_END])
            frame_time = math.floor((1000 << _FRACTION_BITS) / scene.fps)
            entries.append(first_at.to_bytes(3) + frame_time.to_bytes(8) + name_at.to_bytes(3))
            scene_bytes[scene.name] = len(data) - first_at
        muxes = sum(1 << mux - _FIRST_MUX for mux in muxes_of(each.chip for each in self._rig.instances))
        counts = bytes([VERSION, len(self._writes), len(scenes), len(self._lines), muxes])
        head = _MAGIC + counts + len(data).to_bytes(3) + self._copy_starts[-1].to_bytes(2) + chips + b"".join(entries)
        data[: len(head)] = head
        return Stream(
            bytes(data), len(self._writes), self._copy_starts[-1], self._longest_writes, self._lines, scene_bytes
        )

    def _chip_entry(self, number: int, chip: I2cChip) -> bytes:
        writes = self._writes[number]
        route = [chip.mux or 0, 0 if chip.port is None else 1 << chip.port]
        lines = [each.line for each in self._lines]
        line = _NO_LINE if (enable := enable_line(chip)) is None else lines.index(enable)
        templates = [
            self._template_number(number, each) for each in (writes.setup, writes.whole_state, writes.shutdown)
        ]
        pause_ms = min(255, max((math.ceil(pause_s * 1000) for pause_s in chip.pauses_s.values()), default=0))
        cannot_be_read = type(chip).poll is Chip.poll
        entry = bytes([chip.address, *route, line, *templates, pause_ms, cannot_be_read])
        return entry + self._copy_starts[number].to_bytes(2)

    def _template_number(self, chip_number: int, template: Template) -> int:
        name = self._rig.instances[chip_number].name
        self._longest_writes[name] = max([self._longest_writes[name], *(len(w.fixed) + w.size for w in template)])
        # `stream` refuses the show if there are too many.
        return self._templates.setdefault(template, len(self._templates)) % _MAX_TEMPLATES

    def _opening_and_cycle(self, scene: BoardScene) -> tuple[list[bytes], list[bytes]]:
        """Returns the records that are read once, and those that repeat. Those of a scene that ends lack its END."""
        count = len(scene.states)
        changed = self._rig.changed_instances(None, scene.states)
        changed[1:] |= scene.asleep[1:] != scene.asleep[:-1]
        first_repeated = count - scene.cycle_frames
        opening = self._records(
            scene, changed, range(first_repeated), first_repeated if scene.cycle_frames else count - 1
        )
        return list(opening), list(self._records(scene, changed, range(first_repeated, count), count))

    def _records(self, scene: BoardScene, changed: Flags, frames: range, wait_until: int) -> Iterator[bytes]:
        reached = frames.start
        for row, number in np.argwhere(changed[frames.start : frames.stop]).tolist():
            frame = frames.start + row
            columns = self._rig.instances[number].state_bytes
            before, after = (
                _ChipFrame(scene.states[each, columns].tobytes(), bool(scene.asleep[each, number]))
                for each in (frame - 1, frame)
            )
            if records := self._chip_records(number, before if frame else None, after):
                yield from _waits(frame - reached)
                yield from records
                reached = frame
        yield from _waits(wait_until - reached)

    def _new_chip_records(self, number: int, before: _ChipFrame | None, after: _ChipFrame) -> list[bytes]:
        """Returns one chip's records for a frame. As in `dump`, it wakes before its writes, and sleeps after them."""
        chip, writes = self._rig.instances[number].chip, self._writes[number]
        has_line = enable_line(chip) is not None
        was_asleep = bool(before and before.is_asleep)
        wakes, falls_asleep = was_asleep and not after.is_asleep, after.is_asleep and not was_asleep
        copy = writes.copy_of(before.state, is_awake=not was_asleep) if before else None
        # The chip may be asleep when a scene starts, after another scene or a stop.
        records = [bytes([_LINE_HIGH, number])] if has_line and (wakes or before is None) else []
        commands = chip.power_commands(is_awake=True) if wakes else []
        if before is None or before.state != after.state:
            commands = [*commands, *chip.commands(before and before.state, after.state)]
        if falls_asleep:
            commands = [*commands, *chip.power_commands(is_awake=False)]
        changes, unsent = writes.changes(copy, writes.copy_of(after.state, is_awake=not after.is_asleep), commands)
        start = self._copy_starts[number]
        records += [bytes([_STORE, value]) + (start + place).to_bytes(2) for place, value in unsent.items()]
        records += [self._change_record(number, change) for change in changes]
        if has_line and falls_asleep:
            records.append(bytes([_LINE_LOW, number]))
        return records

    def _change_record(self, chip_number: int, change: Change) -> bytes:
        new_values = [value for value in change.values if value is not None]
        is_fill = len(set(new_values)) == 1
        template = self._template_number(chip_number, change.template)
        record = [_FILL | chip_number, template, new_values[0]] if is_fill else [_CHANGE | chip_number, template]
        for first in range(0, len(change.values), 8):
            eight = {bit: value for bit, value in enumerate(change.values[first : first + 8]) if value is not None}
            record += [sum(1 << bit for bit in eight), *(() if is_fill else eight.values())]
        return bytes(record)


def _lines_of(rig: Rig) -> list[RigLine]:
    users: dict[Pin, list[str]] = {}
    for instance in rig.instances:
        if pin := instance.chip.pin:
            users.setdefault(pin, []).append(instance.name)
    return [RigLine(usual_spelling(pin.line), pin.resets, pin.job_for(names)) for pin, names in users.items()]


def _template_bytes(template: Template) -> bytes:
    heads = (bytes([len(write.fixed) + write.size, len(write.fixed), write.start]) for write in template)
    return b"".join(head + write.fixed for head, write in zip(heads, template, strict=True)) + b"\0"


def _waits(frames: int) -> Iterable[bytes]:
    return (bytes([_WAIT + min(left, _MAX_WAIT_FRAMES) - 1]) for left in range(frames, 0, -_MAX_WAIT_FRAMES))
