"""All that decides the lamps' levels, besides the show and the time.

It is frozen data, which is mixed, saved and sent to other nodes as it is. Its fields' names are keys of state format 1.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Self

from pydantic import Field

from elscene.model.commands import ArgumentValues, Play, SceneCall
from elscene.model.playlist import Progress
from elscene.model.settings import Nanoseconds
from elscene.model.show import name_key

MAX_PRIORITIES = 32
PRIORITIES_FOR_COMMANDS = 16
"""Commands can always have this many priorities, however many the triggers have taken."""
MAX_SCHEDULED = 100
MAX_RUNS_IN_CROSSFADE = 6

_LengthNs = Annotated[int, Field(ge=0, le=2**63)]
Share = Annotated[float, Field(ge=0, le=1)]
StoredInput = Annotated[float, Field(allow_inf_nan=False)] | bool | str

_UNMOVED = Progress()


@dataclass(frozen=True)
class Run:
    """One playing of a scene or a playlist at a priority.

    It fades in over earlier runs there, or with no scene fades them out.
    """

    priority: int
    scene: str | None
    start_ns: Nanoseconds
    fade_ns: _LengthNs = 0
    arguments: str = ""
    """The scene's arguments, as its rule has them typed."""
    cause: str = ""
    """The source of the rule that started it, if one did."""
    paused_ns: Nanoseconds | None = None
    values: ArgumentValues = ()
    """What its arguments were made from, if they were not known while the show was read."""
    progress: Progress = _UNMOVED
    length_ns: _LengthNs | None = None
    """Its `for`, which leaves pauses out."""
    fade_out_ns: _LengthNs = 0
    """Its fade when its `for` runs out."""
    has_ended: bool = False
    """Whether the rules have been told that it has reached its length. It still shows its last frame."""
    timecode: str = ""
    """The timecode that it follows, if it does. Its sound is then muted."""

    @classmethod
    def of(cls, command: Play, start_ns: int) -> Self:
        return cls(
            command.priority,
            command.scene,
            start_ns,
            command.fade_ns,
            command.arguments,
            command.cause,
            values=command.values,
            length_ns=command.length_ns,
            fade_out_ns=command.fade_ns if command.length_ns else 0,
        )

    def is_of(self, scene: str | None) -> bool:
        """None stands for every scene."""
        return scene is None or name_key(self.scene or "") == name_key(scene)

    @property
    def call(self) -> SceneCall:
        return SceneCall(self.scene or "", self.arguments, self.values)

    @property
    def last_change_ns(self) -> int:
        """The latest time at which it was started, moved or paused."""
        return self.paused_ns or self.start_ns + max([0, *(each.start_ns for each in self.progress.started)])

    def shifted(self, by_ns: int) -> Self:
        paused_ns = None if self.paused_ns is None else self.paused_ns + by_ns
        return replace(self, start_ns=self.start_ns + by_ns, paused_ns=paused_ns)

    def paused(self, at_ns: int) -> Self:
        return replace(self, paused_ns=max(at_ns, self.start_ns)) if self.paused_ns is None else self

    def resumed(self, at_ns: int) -> Self:
        return self if self.paused_ns is None else replace(self.shifted(at_ns - self.paused_ns), paused_ns=None)

    def elapsed_ns(self, at_ns: int) -> int:
        return min(at_ns, at_ns if self.paused_ns is None else self.paused_ns) - self.start_ns

    def faded_in(self, at_ns: int) -> float:
        """Returns how far its fade has come, from 0 to 1."""
        return _progress(self.elapsed_ns(at_ns), self.fade_ns)


@dataclass(frozen=True)
class Dimmer:
    """A level that scales lamps after mixing. With a `fade_ns`, it moves there from `before`."""

    level: Share = 1.0
    before: Share = 1.0
    start_ns: Nanoseconds = 0
    fade_ns: _LengthNs = 0
    keeps_lit: bool = False
    """Whether any level above 0 leaves a full lamp lit, as Home Assistant's lowest brightness must."""

    def moved_to(self, level: float, at_ns: int, fade_ns: int, *, keeps_lit: bool) -> "Dimmer":
        if not fade_ns:
            return Dimmer(level, keeps_lit=keeps_lit)
        return Dimmer(level, self.level_at(at_ns), at_ns, fade_ns, keeps_lit)

    def settled(self) -> "Dimmer":
        """Returns it as it is once its fade is over."""
        return Dimmer(self.level, keeps_lit=self.keeps_lit)

    def shifted(self, by_ns: int) -> Self:
        return replace(self, start_ns=self.start_ns + by_ns)

    def level_at(self, at_ns: int) -> float:
        k = _progress(at_ns - self.start_ns, self.fade_ns) if self.fade_ns else 1.0
        return self.level if k == 1 else self.before + (self.level - self.before) * k


@dataclass(frozen=True)
class Zone:
    """A zone's switch and level, and the dimmer that follows both."""

    is_on: bool = True
    level: Share = 1.0
    dimmer: Dimmer = Dimmer()


@dataclass(frozen=True)
class Winner:
    """The `while` rule that holds at a priority, with what it plays."""

    priority: int
    rule: str
    """The rule's condition and scene, without their formatting."""
    scene: str
    values: ArgumentValues = ()
    fade_ns: _LengthNs = 0
    is_overridden: bool = False
    """Whether a command or a `when` has taken or stopped its priority."""


@dataclass(frozen=True)
class InputSetting:
    """An input's value, with what its file declared at the time."""

    name: str
    value: StoredInput
    declared: StoredInput | None


@dataclass(frozen=True)
class PlaybackState:
    """What plays, what waits, and the levels and texts that have been set. Times are on the engine's `TimeBase`."""

    runs: tuple[Run, ...] = ()
    """The runs that can still show, in the order in which they were started."""
    scheduled: tuple[Run, ...] = ()
    """The runs that wait for their `at`. As in `last`, the show may lack their scenes."""
    master: Dimmer = Dimmer()
    inputs: Mapping[str, StoredInput] = field(default_factory=dict)
    declared: Mapping[str, StoredInput] = field(default_factory=dict)
    """What the file said of each input, so that an edit to it can be noticed."""
    last: tuple[Run, ...] = ()
    """The loops and holds that played last, for an ON from Home Assistant that names no effect."""
    is_stopped: bool = False
    """Whether somebody has stopped a scene since a loop or hold last played, so darkness is meant."""
    missing_runs: tuple[Run, ...] = ()
    """The runs whose scenes the show lacks, as a half-copied file or another node's file may. They show nothing.

    Each goes on top of its priority when its scene is back, unless something else has been played there meanwhile.
    """
    missing_inputs: tuple[InputSetting, ...] = ()
    """The inputs that were set and that the show now lacks, and those whose declarations may be cut off."""
    zones: Mapping[str, Zone] = field(default_factory=dict)
    """The zones that have been set, by their names' keys. The show may lack some."""
    winners: tuple[Winner, ...] = ()
    is_blacked_out: bool = False
    """Whether the darkness is a blackout's. A one-off only interrupts it, if there are loops or holds to miss."""

    @property
    def input_settings(self) -> list[InputSetting]:
        """The missing inputs, and then the show's own."""
        own = (InputSetting(name, value, self.declared.get(name)) for name, value in self.inputs.items())
        return [*self.missing_inputs, *own]

    @property
    def runs_by_priority(self) -> dict[int, list[Run]]:
        """The stack of runs at each priority, from the lowest priority up. A stack's last run is on top."""
        runs_by_priority: dict[int, list[Run]] = {}
        for run in sorted(self.runs, key=lambda run: run.priority):
            runs_by_priority.setdefault(run.priority, []).append(run)
        return runs_by_priority

    @property
    def all_runs(self) -> list[Run]:
        """Every run that plays, waits or is remembered."""
        return [*self.runs, *self.missing_runs, *self.scheduled, *self.last]

    def adding(self, runs: Iterable[Run], now_ns: int) -> Self:
        """Returns this state with more runs. Where a priority's crossfade is full, its faintest run is dropped."""
        playback = self
        for run in runs:
            stack = playback.runs_by_priority.get(run.priority, [])
            if run not in stack[-1:]:
                faint = _faintest(stack, now_ns) if len(stack) >= MAX_RUNS_IN_CROSSFADE else None
                playback = replace(playback, runs=(*(each for each in playback.runs if each is not faint), run))
        return playback

    def shifted(self, by_ns: int) -> Self:
        """Returns a state that shows the same on a clock that has been stepped. What is scheduled keeps its date."""
        return self.changing_runs(lambda run: run.shifted(by_ns)).changing_dimmers(lambda each: each.shifted(by_ns))

    def without_timecode_runs(self) -> Self:
        return replace(self, runs=tuple(run for run in self.runs if not run.timecode))

    def changing_dimmers(self, change: Callable[[Dimmer], Dimmer]) -> Self:
        """Applies `change` to the master and to each zone's dimmer."""
        zones = {key: replace(zone, dimmer=change(zone.dimmer)) for key, zone in self.zones.items()}
        return replace(self, master=change(self.master), zones=zones)

    def changing_runs(self, change: Callable[[Run], Run]) -> Self:
        """Applies `change` to every run that has started, missing ones included."""
        return replace(self, runs=tuple(map(change, self.runs)), missing_runs=tuple(map(change, self.missing_runs)))


def _progress(elapsed_ns: int, fade_ns: int) -> float:
    return 1.0 if elapsed_ns >= fade_ns else 0.0 if elapsed_ns <= 0 else elapsed_ns / fade_ns


def _faintest(stack: list[Run], now_ns: int) -> Run:
    """Returns the run that adds least to a crossfade."""
    shares = []
    left = 1.0
    for run in reversed(stack):
        shares.append((left * run.faded_in(now_ns), run))
        left -= shares[-1][0]
    return min(shares, key=lambda share: share[0])[1]
