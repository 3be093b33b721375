"""A compiled scene."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, NamedTuple

import numpy as np

from elscene.errors import TimelineError
from elscene.model.arrays import Octets
from elscene.model.chip import I2cChip
from elscene.model.lamps import Lamps
from elscene.model.rig import ChipInstance, Rig
from elscene.model.scene import Ending
from elscene.model.signal import InputValues
from elscene.model.sound import Live, Track
from elscene.model.units import DURATION, format_quantity
from elscene.render.cycles import Cycle

Seconds = Fraction | float
Phase = Literal["setup", "show", "shutdown"]


def exact(time_s: Seconds) -> Fraction:
    """A float counts as the decimal that it prints as, so that 0.1 is a tenth."""
    if not 0 <= time_s < math.inf:
        raise ValueError(f"a time must be 0 or more and finite, not {time_s}")
    return Fraction(str(time_s))


@dataclass(frozen=True)
class Command:
    """One write to one chip."""

    phase: Phase
    frame: int | None
    """None outside the `show` phase."""
    chip: str
    address: int | None
    """None for a panel."""
    data: bytes
    """What follows the address; for a panel, a code a pixel, row by row."""


class Frames(NamedTuple):
    """From `first` to `last`, both included; a `last` of None is for ever."""

    first: int
    last: int | None


@dataclass(frozen=True)
class Outline:
    """All about a timeline but its frames."""

    name: str
    fps: Fraction
    beat_s: Fraction
    length_s: Fraction
    ending: Ending
    flashing: bool
    rig: Rig
    groups: Mapping[str, Lamps]


class Timeline(ABC):
    """One scene, compiled for its rig. Get one from `compile_scene` or `read_timeline`."""

    def __init__(self, outline: Outline, block_frames: int) -> None:
        self.outline, self.block_frames = outline, block_frames

    @property
    def name(self) -> str:
        return self.outline.name

    @property
    def fps(self) -> Fraction:
        return self.outline.fps

    @property
    def length_s(self) -> Fraction:
        """The scene's own length: one pass of a loop."""
        return self.outline.length_s

    @property
    def endless(self) -> bool:
        return self.outline.ending is not Ending.PLAIN

    def commands(self, start_s: Seconds = 0, duration_s: Seconds | None = None) -> Iterator[Command]:
        """Set-up, the show and shutdown. Without a duration, the show runs to the end of the scene or its pass."""
        return self.commands_for(self.own_frames(start_s, duration_s))

    @abstractmethod
    def states(self, first_frame: int, count: int) -> Octets:
        """A row a frame, with each chip's state at its `state_bytes`."""

    @abstractmethod
    def cycle(self) -> Cycle:
        """How an endless timeline repeats."""

    @abstractmethod
    def tracks(self) -> Sequence[Track]:
        """Its soundtrack: that of one pass, for a loop."""

    @property
    def live(self) -> Collection[Live]:
        """What it would follow from microphones, which `states` takes to be silent."""
        return ()

    def live_state(self, frame: int, heard: InputValues) -> Octets:
        return self.states(frame, 1)

    def for_storing(self) -> "Timeline":
        return self

    def frames(self, start_s: Seconds = 0, duration_s: Seconds | None = None) -> Frames:
        """The frames that playing covers."""
        first, own_last = math.ceil(exact(start_s) * self.fps), math.ceil(self.length_s * self.fps)
        last = None if duration_s is None else math.ceil((exact(start_s) + exact(duration_s)) * self.fps)
        if self.endless:
            return Frames(first, last)
        if first > own_last:
            start, length = (format_quantity(time_s, DURATION) for time_s in (exact(start_s), self.length_s))
            raise TimelineError(f"`{self.name}` is over by {start}", f"it is {length} long: start earlier")
        return Frames(first, own_last if last is None else min(last, own_last))

    def own_frames(self, start_s: Seconds = 0, duration_s: Seconds | None = None) -> range:
        """Like `frames`, but an endless scene stops after its own length, or after the pass that it starts in."""
        first, last = self.frames(start_s, duration_s)
        if last is None:
            passes = exact(start_s) // self.length_s + 1 if self.outline.ending is Ending.LOOP else 1
            last = max(first, math.ceil(passes * self.length_s * self.fps))
        return range(first, last + 1)

    def blocks(self, frames: range) -> Iterator[tuple[int, Octets]]:
        """Each block's first frame, and its states."""
        for first in range(frames.start, frames.stop, self.block_frames):
            yield first, self.states(first, min(self.block_frames, frames.stop - first))

    def gather(self, frames: range) -> Octets:
        """The states of any number of frames, worked out a block at a time."""
        return np.vstack([states for _, states in self.blocks(frames)])

    def commands_for(self, frames: range) -> Iterator[Command]:
        instances = self.outline.rig.instances
        for instance in instances:
            yield from _commands("setup", None, instance, instance.chip.setup())
        held: dict[ChipInstance, bytes] = {}
        before: Octets | None = None
        for first, states in self.blocks(frames):
            changed = self.outline.rig.changed_instances(before, states)
            before = states[-1]
            for row, number in np.argwhere(changed).tolist():
                instance = instances[number]
                state = states[row, instance.state_bytes].tobytes()
                writes = instance.chip.advance(held.get(instance), state, joins_late=frames.start > 0)
                held[instance] = state
                yield from _commands("show", first + row, instance, writes)
        for instance in instances:
            yield from _commands("shutdown", None, instance, instance.chip.shutdown())


def _commands(phase: Phase, frame: int | None, instance: ChipInstance, writes: list[bytes]) -> list[Command]:
    address = instance.chip.address if isinstance(instance.chip, I2cChip) else None
    return [Command(phase, frame, instance.name, address, data) for data in writes]
