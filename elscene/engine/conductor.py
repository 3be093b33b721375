"""Keeps the buses supplied with mixed frames, and takes them back when the look changes."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Protocol

from elscene.engine.flash_limiter import FlashLimiter
from elscene.engine.mixer import Mixer
from elscene.engine.playback_state import PlaybackState
from elscene.engine.prepared_show import PreparedShow
from elscene.engine.sound import LIVE_LEAD_NS, Sound
from elscene.engine.time_base import TimeBase
from elscene.hardware.buses.link import Link
from elscene.model.chip import Health
from elscene.model.limits import HIGHEST_FPS
from elscene.model.rig import Rig
from elscene.model.units import SECOND_NS
from elscene.output.frame_queue import FrameQueue
from elscene.output.outputs import AHEAD_S, Outputs
from elscene.output.timing_stats import TimingStats

_AHEAD_NS = AHEAD_S * SECOND_NS
# After a change there may soon be another, so the first block is short, and each is then twice the last.
_FIRST_BLOCK_NS = _AHEAD_NS // 4
_LIVE_BLOCK_NS = _AHEAD_NS // 20
_MOST_BLOCK_VALUES = 131_072
_MARGIN_NS = 1_500_000
_SHORTEST_REST_NS = 4_000_000
_LONGEST_COST_NS = SECOND_NS // 20
_LEVEL_SETTINGS = {"gamma", "max_level", "budget"}


class Opener(Protocol):
    def __call__(self, rig: Rig, *, reset: bool) -> AbstractContextManager[Mapping[str, Link]]: ...


def wiring(rig: Rig) -> object:
    """All about a rig that its open buses and their writers depend on."""
    return [
        (
            instance.name,
            instance.bus,
            rig.buses[instance.bus],
            instance.chip.kind,
            instance.chip.model_dump(exclude=_LEVEL_SETTINGS),
        )
        for instance in rig.instances
    ]


class Conductor:
    def __init__(self, prepared: PreparedShow, time: TimeBase, open_buses: Opener, sound: Sound) -> None:
        self._sound, self._live_frame = sound, 0
        self._mixer, self._time, self._open_buses = Mixer(prepared), time, open_buses
        self._held = ExitStack()
        self._outputs: Outputs | None = None
        self._earlier_tallies: dict[str, TimingStats] = {}
        self._faulty: set[str] = set()
        self._next_frame, self._block_ns = 0, _FIRST_BLOCK_NS
        self._revise_from_ns: int | None = None
        self._rested_ns, self._cost_ns = 0, 0
        self._limiter: FlashLimiter | None = None

    def limit_flashes(self) -> None:
        self._limiter = FlashLimiter(self._mixer.prepared.show.rig, self._limiter)

    async def open(self, rig: Rig, *, reset: bool = False) -> None:
        """Turns off what is open, and sets this rig up. Raises `HardwareError` if a bus or a line cannot be had."""
        if self._outputs:
            self._faulty = {name for name, health in self.health.items() if health is not Health.OK}
        self.close()
        links = self._held.enter_context(self._open_buses(rig, reset=reset))
        outputs = Outputs(rig, Fraction(HIGHEST_FPS), links, self._time.clock)
        self._held.callback(outputs.stop)
        await outputs.start(patient=True, faulty=self._faulty)
        self._outputs = outputs
        self.revise(self.soonest_ns())

    def close(self) -> None:
        """Blocks until the lamps are dark."""
        self._earlier_tallies, self._outputs = self.timing_stats(), None
        self._held.close()

    def join_late(self) -> None:
        if self._outputs:
            self._outputs.join_late()

    @property
    def health(self) -> dict[str, Health]:
        return self._outputs.health if self._outputs else {}

    @property
    def queues(self) -> Sequence[FrameQueue]:
        return self._outputs.queues if self._outputs else ()

    def timing_stats(self) -> dict[str, TimingStats]:
        """By bus, since the daemon started: they do not fall when the chips are set up again."""
        earlier = self._earlier_tallies
        if not self._outputs:
            return earlier
        return {bus: stats + earlier.get(bus, TimingStats()) for bus, stats in self._outputs.timing_stats().items()}

    def switch_to(self, prepared: PreparedShow) -> None:
        self._mixer = Mixer(prepared)
        if self._limiter:
            self.limit_flashes()
        self.revise(self.soonest_ns())

    def soonest_ns(self) -> int:
        """The time of the first frame that a change made now is sure to reach."""
        grid = self._mixer.prepared.grid
        rest_ns = max(0, self._rested_ns - self._time.clock.now_ns())
        frame = grid.frame_from(self._time.now_ns() + rest_ns + self._cost_ns + _MARGIN_NS)
        return grid.time_ns(frame + (frame == self._live_frame))

    def revise(self, from_ns: int) -> None:
        """Says that the frames handed over for this time and after are out of date."""
        self._revise_from_ns = from_ns if self._revise_from_ns is None else min(from_ns, self._revise_from_ns)

    def follow_step(self) -> None:
        self._revise_from_ns = self._time.now_ns()

    def cut_to(self, playback: PlaybackState) -> None:
        now_ns = self._time.now_ns()
        frame = self._mixer.prepared.grid.frame_at(now_ns)
        restrain = partial(self._limiter.let_through, self._time.clock.now_ns()) if self._limiter else None
        (state,) = self._mixer.states(playback, range(frame, frame + 1), restrain)
        if self._outputs:
            self._outputs.cut_to(state)
        self.revise(now_ns)

    def supply(self, playback: PlaybackState) -> int | None:
        """Renders a block if one is needed, and gives the monotonic time at which to be called again."""
        if not (outputs := self._outputs):
            return None
        outputs.raise_failure()
        clock, grid = self._time.clock, self._mixer.prepared.grid
        if self._mixer.prepared.listens(playback):
            return self._supply_live(playback, outputs)
        if self._revise_from_ns is None:
            if clock.now_ns() >= self._needed_ns(outputs):
                self._render(playback, outputs, revised=False)
        elif (began_ns := clock.now_ns()) < self._rested_ns:
            return self._rested_ns
        else:
            self._next_frame, self._block_ns = grid.frame_from(self._revise_from_ns), _FIRST_BLOCK_NS
            self._revise_from_ns = None
            self._render(playback, outputs, revised=True)
            # However fast changes come, mixing them takes no more than about a quarter of the time.
            self._cost_ns = min(clock.now_ns() - began_ns, _LONGEST_COST_NS)
            self._rested_ns = clock.now_ns() + max(_SHORTEST_REST_NS, 3 * self._cost_ns)
        return self._needed_ns(outputs)

    def _supply_live(self, playback: PlaybackState, outputs: Outputs) -> int:
        """Each frame is mixed just before its time. A few more go with it, in case the next turn is late."""
        grid, lead_ns = self._mixer.prepared.grid, LIVE_LEAD_NS - min(0, outputs.least_delay_ns)
        frame = grid.frame_at(self._time.now_ns() + lead_ns)
        if frame != self._live_frame:
            heard = self._sound.hear(self._time.monotonic_ns(grid.time_ns(frame)))
            self._live_frame, self._next_frame, self._block_ns = frame, frame, _LIVE_BLOCK_NS
            self._render(replace(playback, inputs={**playback.inputs, **heard}), outputs, revised=True)
            self._revise_from_ns = grid.time_ns(frame + 1)
        return self._time.monotonic_ns(grid.time_ns(frame + 1)) - lead_ns

    def _needed_ns(self, outputs: Outputs) -> int:
        """Rendering competes with the writers for the interpreter, so it starts a little after a frame."""
        grid = self._mixer.prepared.grid
        in_hand = grid.frame_from(self._block_ns // 3 - min(0, outputs.least_delay_ns))
        return self._time.monotonic_ns(grid.time_ns(self._next_frame - in_hand - 1)) + grid.time_ns(1) // 4

    def _render(self, playback: PlaybackState, outputs: Outputs, *, revised: bool) -> None:
        grid, rig = self._mixer.prepared.grid, self._mixer.prepared.show.rig
        first = max(self._next_frame, grid.frame_at(self._time.now_ns()))
        count = min(grid.frame_from(self._block_ns), max(1, _MOST_BLOCK_VALUES // rig.channel_count))
        frames = range(first, first + count)
        due_ns = [self._time.monotonic_ns(grid.time_ns(frame)) for frame in frames]
        restrain = partial(self._limiter.limit, due_ns) if self._limiter else None
        outputs.hand_over(due_ns, self._mixer.states(playback, frames, restrain), revised=revised)
        self._next_frame, self._block_ns = frames.stop, min(2 * self._block_ns, _AHEAD_NS)
