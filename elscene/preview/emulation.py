"""Plays a timeline's commands into emulated chips, faster than time and from any frame."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from elscene.hardware.chips.dimmers.emulator import DimmersEmulator
from elscene.hardware.chips.hv623.emulator import Hv623Emulator
from elscene.model.arrays import Octets
from elscene.model.chip import Chip
from elscene.model.emulator import Emulator
from elscene.model.rig import ChipInstance
from elscene.preview.aux_pin import wire_soundtrack
from elscene.timeline.command_encoder import CommandEncoder
from elscene.timeline.timeline import Timeline, split_frames

FULL = 255

_PANEL_LEVELS = bytes(round(min(code, 127) * FULL / 127) for code in range(256))


class EmulatedChip:
    """An emulator that is given states, and gets the same commands for them as the real chip would."""

    def __init__(self, chip: Chip, emulator: Emulator, now_s: float) -> None:
        """Sets the emulator up."""
        self._emulator = emulator
        self._encoder = CommandEncoder(chip)
        self._send(chip.setup(), now_s)

    def show(self, state: bytes, now_s: float) -> list[bytes]:
        """Takes the next state, and returns the commands that led to it."""
        commands = self._encoder.advance(state)
        self._send(commands, now_s)
        return commands

    def skip_frames(self) -> None:
        """Notes that frames were missed, so that the chip jumps to the next state."""
        self._encoder.skip_frames()

    def level_bytes(self, now_s: float) -> bytes:
        """Returns each lamp's brightness in 255ths, which keeps all of a chip's codes apart."""
        # A panel or a strip has too many pixels to go through one by one.
        if isinstance(self._emulator, DimmersEmulator):
            return self._emulator.codes
        if isinstance(self._emulator, Hv623Emulator):
            return self._emulator.codes.translate(_PANEL_LEVELS)
        return bytes([round(level * FULL) for level in self._emulator.levels(now_s)])

    def _send(self, commands: list[bytes], now_s: float) -> None:
        for command in commands:
            self._emulator.transfer(command, 0, now_s)


class Write(NamedTuple):
    """One command to one chip."""

    frame: int
    instance: ChipInstance
    data: bytes


class Block(NamedTuple):
    """What the emulators made of some frames, from `first` on."""

    first: int
    levels: Octets
    """It has a row a frame and a column a lamp, from 0 to `FULL`."""
    writes: list[Write]
    """The commands, as `dump` lists them for a show played from its start, without those for sleep and for pins."""


class Emulation:
    """Gives a timeline's levels as emulated chips show them. It is quickest when asked for one block after another."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._rig = timeline.outline.rig
        self._chips: list[EmulatedChip] = []
        self._last_states: Octets | None = None
        self._frame: int | None = None
        """The frame that is being played, or the next to be."""

    def blocks(self, frames: range) -> Iterator[Block]:
        return map(self.play, split_frames(frames, self._timeline.block_frames))

    def play(self, frames: range) -> Block:
        if self._frame != frames.start:
            self._seek(frames.start)
        states = self._timeline.gather(frames)
        instances = self._rig.instances
        changed = self._rig.changed_instances(self._last_states, states).tolist()
        shown = [b""] * len(instances)
        is_moving = [True] * len(instances)
        frame_s = float(1 / self._timeline.fps)
        rows = []
        writes = []
        for frame, row, changed_in_row in zip(frames, states, changed, strict=True):
            self._frame = frame
            now_s = frame * frame_s
            frame_state = row.tobytes()
            for number, (instance, is_new) in enumerate(zip(instances, changed_in_row, strict=True)):
                if is_new or is_moving[number]:
                    chip = self._chips[number]
                    state = frame_state[instance.state_bytes]
                    writes += [Write(frame, instance, data) for data in chip.show(state, now_s)]
                    shown[number] = chip.level_bytes(now_s)
                    is_moving[number] = instance.chip.moves_alone(state)
            rows.append(b"".join(shown))
        self._frame = frames.stop
        self._last_states = states[-1]
        return Block(frames.start, np.frombuffer(b"".join(rows), np.uint8).reshape(len(frames), -1), writes)

    def codes(self, frames: range) -> Octets:
        """Plays some frames, and returns the code that is nearest to each lamp's level in each."""
        chips = [instance.chip for instance in self._rig.instances]
        top_codes = np.repeat([chip.top_code for chip in chips], [chip.lamp_count for chip in chips])
        return np.asarray((self.play(frames).levels * (top_codes / FULL)).round(), np.uint8)

    def _seek(self, frame: int) -> None:
        """A chip that ramps by itself depends on what came before, so play starts where none does."""
        reached = self._frame if self._frame is not None and self._frame < frame else 0
        start = frame
        step = 1
        while start > reached and self._moves_alone(start - 1):
            start -= step
            step *= 2
        if start > reached or not reached:
            self._restart(max(0, start))
        for _ in self.blocks(range(self._frame or 0, frame)):
            pass

    def _moves_alone(self, frame: int) -> bool:
        (state,) = self._timeline.states(frame, 1)
        return any(instance.chip.moves_alone(state[instance.state_bytes].tobytes()) for instance in self._rig.instances)

    def _restart(self, frame: int) -> None:
        """Makes new emulators, and puts them in the state of the frame before this one."""
        self._frame = frame
        self._last_states = self._timeline.states(frame - 1, 1)[0] if frame else None
        now_s = float(frame / self._timeline.fps)
        emulators = [instance.chip.emulator() for instance in self._rig.instances]
        wire_soundtrack(emulators, self._timeline, lambda: self._frame or 0)
        self._chips = []
        for instance, emulator in zip(self._rig.instances, emulators, strict=True):
            self._chips.append(chip := EmulatedChip(instance.chip, emulator, now_s))
            if frame or self._timeline.starts_in_the_middle:
                chip.skip_frames()
            if self._last_states is not None:
                chip.show(self._last_states[instance.state_bytes].tobytes(), now_s)
