"""A timeline gives every chip's state on each frame of a scene, and the commands that lead through them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from elscene.errors import TimelineError
from elscene.hardware.sound.voices import Ramp, Voice
from elscene.model.arrays import Octets
from elscene.model.lamps import Lamps
from elscene.model.live import Live
from elscene.model.rig import ChipInstance, Rig
from elscene.model.scene import Ending
from elscene.model.signal import InputValues
from elscene.model.sound import SoundFile, Track
from elscene.model.units import DURATION, format_quantity
from elscene.render.cycles import Cycle
from elscene.timeline.command_encoder import CommandEncoder
from elscene.timeline.sleep import SleepTracker, enable_line

Seconds = Fraction | float
Phase = Literal["setup", "show", "shutdown"]


def exact(time_s: Seconds) -> Fraction:
    """Returns a time as a fraction. A float counts as the decimal that it prints as, so that 0.1 is a tenth."""
    if not 0 <= time_s < math.inf:
        raise ValueError(f"a time must be 0 or more and finite, not {time_s}")
    return Fraction(str(time_s))


def split_frames(frames: range, max_count: int) -> Iterator[range]:
    """Yields the frames in order, in parts of `max_count`. Only the last part may be shorter."""
    for first in range(frames.start, frames.stop, max_count):
        yield range(first, min(first + max_count, frames.stop))


@dataclass(frozen=True)
class Command:
    """One write to one chip, or one change at a pin of it."""

    phase: Phase
    frame: int | None
    """Its frame, or None outside the `show` phase."""
    chip: str
    address: int | None
    """The chip's address, or None for a chip that has none, such as a panel."""
    data: bytes
    """The bytes that follow the address. For a panel they are a code a pixel, row by row."""
    pin: str | None = None
    """The chip's pin, "enable" or "sel", if this sets one in place of a write. It then has no address and no data."""
    value: int = 0
    """What the pin is set to: 0 or 1 for "enable", and for "sel" the frequency on it in hertz, or 0 to stop it."""


class Frames(NamedTuple):
    """The frames from `first` to `last`, both included. If `last` is None, they never end."""

    first: int
    last: int | None


@dataclass(frozen=True)
class Outline:
    """Everything about a timeline except its frames."""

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

    starts_in_the_middle = False
    """Whether even frame 0 joins a show that is under way, as that of a rehearsal can."""

    def __init__(self, outline: Outline, block_frames: int) -> None:
        self.outline = outline
        self.block_frames = block_frames
        """How many frames it is cheapest to work out at once."""

    @property
    def name(self) -> str:
        return self.outline.name

    @property
    def fps(self) -> Fraction:
        return self.outline.fps

    @property
    def length_s(self) -> Fraction:
        """The scene's own length, which for a loop is that of one pass."""
        return self.outline.length_s

    @property
    def endless(self) -> bool:
        return self.outline.ending is not Ending.PLAIN

    def commands(self, start_s: Seconds = 0, duration_s: Seconds | None = None) -> Iterator[Command]:
        """Yields the set-up, the show and the shutdown. Without a duration, it ends with the scene or its pass."""
        return self.commands_for(self.own_frames(start_s, duration_s))

    @abstractmethod
    def states(self, first_frame: int, count: int) -> Octets:
        """Returns a row a frame, with each chip's state at its `state_bytes`."""

    @abstractmethod
    def cycle(self) -> Cycle:
        """Returns how an endless timeline repeats. Raises `TimelineError` if it never does."""

    @abstractmethod
    def tracks(self) -> Sequence[Track]:
        """Returns its soundtrack, which for a loop is that of one pass."""

    def tracks_between(self, start_s: Fraction, end_s: Fraction) -> list[Track]:
        """Returns the tracks that sound in a stretch, timed from its start. It may begin or end within one."""
        passes_s = [Fraction(0)]
        if (own_tracks := self.tracks()) and self.outline.ending is Ending.LOOP:
            numbers = range(start_s // self.length_s, math.ceil(end_s / self.length_s))
            passes_s = [number * self.length_s for number in numbers]
        tracks = (track.moved(pass_s - start_s) for pass_s in passes_s for track in own_tracks)
        return [track for track in tracks if -track.length_s < track.start_s < end_s - start_s]

    def sounds(self) -> set[SoundFile]:
        """Returns the files that its voices play."""
        return {track.sound for track in self._kept_tracks}

    def voices(self, origin_ns: int, from_s: Fraction, ramps: Sequence[Ramp]) -> Iterable[Voice]:
        """Returns what a speaker is to play for a while from one of its times, if its frame 0 is at `origin_ns`."""
        loop_s = self.length_s if self.outline.ending is Ending.LOOP else None
        return [Voice(self._kept_tracks, origin_ns, loop_s, tuple(ramps))]

    @cached_property
    def _kept_tracks(self) -> tuple[Track, ...]:
        """`tracks` may have to unpack files, and `voices` is asked often."""
        return tuple(self.tracks())

    @property
    def reads_clock(self) -> bool:
        """Whether its frames depend on the local time."""
        return False

    def starting_at(self, start_ns: int) -> "Timeline":
        """Returns it with its frame 0 at another Unix time."""
        return self

    @property
    def live(self) -> Collection[Live]:
        """The live signals that it follows. `states` gives each of them its idle value."""
        return ()

    def live_states(self, frames: range, live: InputValues) -> Octets:
        """Returns the states of some frames, given the values of its live signals."""
        return self.states(frames.start, len(frames))

    def for_storing(self) -> "Timeline":
        """Returns the form of it that a file can hold."""
        return self

    def frames(self, start_s: Seconds = 0, duration_s: Seconds | None = None) -> Frames:
        """Returns the frames that playing covers. Raises `TimelineError` if the scene is over by `start_s`."""
        first = math.ceil(exact(start_s) * self.fps)
        own_last = math.ceil(self.length_s * self.fps)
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
        """Yields each block's first frame, and its states."""
        for block in split_frames(frames, self.block_frames):
            yield block.start, self.states(block.start, len(block))

    def gather(self, frames: range) -> Octets:
        """Returns the states of any number of frames, worked out a block at a time."""
        return np.vstack([states for _, states in self.blocks(frames)])

    def commands_for(self, frames: range) -> Iterator[Command]:
        """Yields the set-up, the commands for these frames and the shutdown."""
        instances = self.outline.rig.instances
        sels = [_SelPin(instance) for instance in instances]
        for instance, sel in zip(instances, sels, strict=True):
            yield from sel.run("setup", None, None)
            yield from _commands("setup", None, instance, instance.chip.setup())
        joins_late = frames.start > 0 or self.starts_in_the_middle
        encoders = [CommandEncoder(instance.chip, joins_late=joins_late) for instance in instances]
        sleep = SleepTracker(self.outline.rig, self.fps)
        is_asleep = np.zeros(len(instances), bool)
        before: Octets | None = None
        for first, states in self.blocks(frames):
            after = range(first + len(states), frames.stop)[: sleep.lead_frames]
            asleep = sleep.advance(states, self.gather(after) if after else states[:0])
            turns = asleep != np.vstack([is_asleep, asleep[:-1]])
            changed = self.outline.rig.changed_instances(before, states)
            before, is_asleep = states[-1], asleep[-1]
            for row, number in np.argwhere(changed | turns).tolist():
                instance = instances[number]
                state = states[row, instance.state_bytes].tobytes()
                commands = _commands("show", first + row, instance, encoders[number].advance(state))
                if instance.control_channels and (turns[row, number] or not asleep[row, number]):
                    yield from sels[number].run("show", first + row, state)
                if turns[row, number] and asleep[row, number]:
                    commands += _power_commands(first + row, instance, is_awake=False)
                    commands += sels[number].stop("show", first + row)
                elif turns[row, number]:
                    commands = _power_commands(first + row, instance, is_awake=True) + commands
                yield from commands
        for instance, sleeps in zip(instances, is_asleep, strict=True):
            if not (sleeps and enable_line(instance.chip) is not None):
                yield from _commands("shutdown", None, instance, instance.chip.shutdown())
        for sel in sels:
            yield from sel.stop("shutdown", None)


class _SelPin:
    """Gives a command for each change of the frequency on a chip's SEL pin, and none for a chip without `sel:`."""

    def __init__(self, instance: ChipInstance) -> None:
        self._instance = instance
        self._frequency_hz = 0

    def run(self, phase: Phase, frame: int | None, state: bytes | None) -> list[Command]:
        return self._set(phase, frame, self._instance.chip.sel_hz(state))

    def stop(self, phase: Phase, frame: int | None) -> list[Command]:
        return self._set(phase, frame, 0)

    def _set(self, phase: Phase, frame: int | None, frequency_hz: int) -> list[Command]:
        before_hz, self._frequency_hz = self._frequency_hz, frequency_hz
        if frequency_hz == before_hz:
            return []
        return [Command(phase, frame, self._instance.name, None, b"", "sel", frequency_hz)]


def _power_commands(frame: int, instance: ChipInstance, *, is_awake: bool) -> list[Command]:
    if enable_line(instance.chip) is not None:
        return [Command("show", frame, instance.name, None, b"", "enable", int(is_awake))]
    return _commands("show", frame, instance, instance.chip.power_commands(is_awake=is_awake))


def _commands(phase: Phase, frame: int | None, instance: ChipInstance, writes: list[bytes]) -> list[Command]:
    address = instance.chip.bus_address
    return [Command(phase, frame, instance.name, address, data) for data in writes]
