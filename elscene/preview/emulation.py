"""Plays a timeline's commands into emulated chips, faster than time and from any frame."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from elscene.hardware.chips.hv623.emulator import Hv623Emulator
from elscene.model.arrays import Octets
from elscene.model.emulator import Emulator
from elscene.model.rig import ChipInstance
from elscene.preview.aux_pin import wire_soundtrack
from elscene.timeline.timeline import Timeline

FULL = 255

_PANEL_LEVELS = bytes(round(min(code, 127) * FULL / 127) for code in range(256))


def level_bytes(emulator: Emulator, now_s: float) -> bytes:
    """Each lamp's brightness in 255ths, which keeps all of a chip's codes apart."""
    if isinstance(emulator, Hv623Emulator):
        return emulator.codes.translate(_PANEL_LEVELS)
    return bytes([round(level * FULL) for level in emulator.levels(now_s)])


class Write(NamedTuple):
    frame: int
    instance: ChipInstance
    data: bytes


class Block(NamedTuple):
    first: int
    levels: Octets
    """A row a frame and a column a lamp, from 0 to `FULL`."""
    writes: list[Write]
    """As `dump` lists them for a show played from its start."""


class Emulation:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline, self._rig = timeline, timeline.outline.rig
        self._emulators: dict[ChipInstance, Emulator] = {}
        self._held: Octets | None = None
        self._frame: int | None = None
        """The next to be played."""

    def blocks(self, frames: range) -> Iterator[Block]:
        step = self._timeline.block_frames
        return (self.play(range(first, min(first + step, frames.stop))) for first in frames[::step])

    def play(self, frames: range) -> Block:
        if self._frame != frames.start:
            self._seek(frames.start)
        states, instances = self._timeline.gather(frames), self._rig.instances
        changed = self._rig.changed_instances(self._held, states).tolist()
        before = None if self._held is None else self._held.tobytes()
        shown, is_moving = [b""] * len(instances), [True] * len(instances)
        frame_s, rows, writes = float(1 / self._timeline.fps), [], []
        for frame, row, news in zip(frames, states, changed, strict=True):
            self._frame, now_s, state = frame, frame * frame_s, row.tobytes()
            for number, (instance, is_new) in enumerate(zip(instances, news, strict=True)):
                if not (is_new or is_moving[number]):
                    continue
                emulator, own = self._emulators[instance], state[instance.state_bytes]
                for data in instance.chip.commands(before and before[instance.state_bytes], own) if is_new else ():
                    emulator.transfer(data, 0, now_s)
                    writes.append(Write(frame, instance, data))
                shown[number], is_moving[number] = level_bytes(emulator, now_s), instance.chip.moves_alone(own)
            rows.append(b"".join(shown))
            before = state
        self._frame, self._held = frames.stop, states[-1]
        return Block(frames.start, np.frombuffer(b"".join(rows), np.uint8).reshape(len(frames), -1), writes)

    def _seek(self, frame: int) -> None:
        """A chip that ramps by itself depends on what came before, so play starts where none does."""
        reached = self._frame if self._frame is not None and self._frame < frame else 0
        start, step = frame, 1
        while start > reached and self._moves_alone(start - 1):
            start, step = start - step, step * 2
        if start > reached or not reached:
            self._restart(max(0, start))
        for _ in self.blocks(range(self._frame or 0, frame)):
            pass

    def _moves_alone(self, frame: int) -> bool:
        (state,) = self._timeline.states(frame, 1)
        return any(instance.chip.moves_alone(state[instance.state_bytes].tobytes()) for instance in self._rig.instances)

    def _restart(self, frame: int) -> None:
        self._frame, self._held = frame, self._timeline.states(frame - 1, 1)[0] if frame else None
        self._emulators = {instance: instance.chip.emulator() for instance in self._rig.instances}
        wire_soundtrack(self._emulators.values(), self._timeline, lambda: self._frame or 0)
        for instance, emulator in self._emulators.items():
            resumed = [] if self._held is None else instance.chip.resume(self._held[instance.state_bytes].tobytes())
            for data in (*instance.chip.setup(), *resumed):
                emulator.transfer(data, 0, float(frame / self._timeline.fps))
