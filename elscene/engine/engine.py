"""The engine decides what plays: it takes commands, events and the clock's triggers, and changes the playback state."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from elscene.clock import Clock
from elscene.engine import trigger_schedule
from elscene.engine.controller import Controller
from elscene.engine.event_router import EventRouter
from elscene.engine.playback_state import PlaybackState, Run
from elscene.engine.prepared_show import PreparedShow
from elscene.engine.time_base import TimeBase
from elscene.engine.trigger_schedule import Schedule
from elscene.errors import CommandError
from elscene.model.commands import EngineCommand, SetInput, SimpleCommand
from elscene.model.show import Show
from elscene.model.triggers import Trigger
from elscene.model.units import SECOND_NS
from elscene.sources.events import Event

_log = logging.getLogger("elscene")

# A trigger that is later than this counts as missed.
_MAX_LATENESS_NS = 60 * SECOND_NS
_MIN_LOGGED_STEP_NS = SECOND_NS


class EventOutcome(NamedTuple):
    """What an event has led to."""

    is_taken: bool
    """Whether any trigger or input took it, even if the input then refused its value."""
    errors: list[CommandError]


class Engine(ABC):
    """Runs a show on a clock. It opens nothing, and never waits: its owner calls `advance` when that is due.

    `Daemon` and a rehearsal's `VirtualEngine` are its subclasses. They differ in their clock, and in what
    they do with a change. Times are on `time`, which is Unix time.
    """

    def __init__(self, prepared: PreparedShow, name: str, clock: Clock, show_schedule: Schedule) -> None:
        """`name` is the show's name in MQTT topics."""
        self.name = name
        self.clock = clock
        self.time = TimeBase(clock)
        self.on_trigger: list[Callable[[Trigger], None]] = []
        """These are called with each trigger that has fired or has been caught up with."""
        self.on_clock_step: list[Callable[[], None]] = []
        self._controller = Controller(prepared)
        self._router = EventRouter(prepared.show, name)
        self._schedule = show_schedule

    @property
    def prepared(self) -> PreparedShow:
        return self._controller.prepared

    @property
    def show(self) -> Show:
        return self._controller.prepared.show

    @property
    def playback(self) -> PlaybackState:
        return self._controller.playback

    @property
    def playing(self) -> list[Run]:
        """The run on top of each priority that plays now, from the lowest priority up."""
        return self._controller.playing(self.time.now_ns())

    def execute(self, command: EngineCommand) -> None:
        """Carries out a command. Raises `CommandError` if it is refused, and then nothing has changed."""
        with self._changing() as at_ns:
            self._controller.execute(command, at_ns)
            if command is SimpleCommand.BLACKOUT:
                self._show_at_once()

    def dispatch(self, event: Event) -> EventOutcome:
        """Fires the triggers and feeds the inputs that listen to an event."""
        reactions = self._router.route(event)
        errors = []
        for reaction in reactions:
            if isinstance(reaction, Trigger):
                with self._changing() as at_ns:
                    self._fire(reaction, at_ns)
            elif isinstance(reaction, SetInput):
                try:
                    self.execute(reaction)
                except CommandError as error:
                    errors.append(error)
            else:
                errors.append(reaction)
        return EventOutcome(bool(reactions), errors)

    def adopt(self, playback: PlaybackState, *, behind_ns: int = 0) -> None:
        """Takes another node's playback state. If that node's clock is behind, the triggers in between are made up."""
        with self._changing():
            self._controller.adopt(playback)
            if behind_ns > 0:
                now_ns = self.time.now_ns()
                for time_ns, trigger in trigger_schedule.due_between(self.show, now_ns - behind_ns, now_ns):
                    self._controller.catch_up(trigger, time_ns)

    def begin(self, saved: PlaybackState | None) -> bool:
        """Resumes a saved state or else fires `startup`, and catches up with the clock's triggers.

        Returns whether a scene is joined in its middle.
        """
        controller = self._controller
        with self._changing() as at_ns:
            if saved:
                controller.restore(saved, at_ns)
            if controller.lasting():
                _log.info("resuming the saved state; to start afresh, stop the daemon and delete it")
            else:
                if controller.playback.is_stopped:
                    _log.info(
                        "the lamps were last stopped, so they stay dark until a trigger or `elscene send play NAME`"
                    )
                for trigger in controller.start_up(at_ns):
                    self._report_trigger(trigger)
            # A trigger that is due at this very time has not been missed, and fires in `advance`.
            for due in self._schedule.take_due(self.time.now_ns() - 1):
                controller.start_scheduled(due.time_ns, missed=True)
                self._catch_up(due.trigger, due.time_ns)
            controller.start_scheduled(at_ns - 1, missed=True)
            return any(run.scene and run.start_ns < at_ns for run in controller.playback.runs)

    def advance(self) -> int:
        """Does all that has fallen due, and returns the time at which the next thing will."""
        self._follow_clock_step()
        now_ns = self.time.now_ns()
        if self._next_start_ns() <= now_ns + self._start_lead_ns:
            self._start_what_is_due(now_ns)
        self._controller.prune(now_ns)
        return min([self._next_start_ns() - self._start_lead_ns, *self._controller.endings_ns(now_ns)])

    @abstractmethod
    def _soonest_ns(self) -> int:
        """Returns the time of the first frame that a change made now can reach."""

    @abstractmethod
    def _show_change(self, before: PlaybackState, at_ns: int) -> None:
        """Is called after anything that may have changed the playback state, from the frame at `at_ns` on."""

    def _show_at_once(self) -> None:  # noqa: B027
        """Is called for a blackout, which is not to wait for a frame."""

    @property
    def _start_lead_ns(self) -> int:
        """How long before its time something that has a time of its own is started."""
        return 0

    @contextmanager
    def _changing(self) -> Iterator[int]:
        """Wraps every change of the playback state, and yields the time of the frame on which it will show."""
        self._follow_clock_step()
        before = self.playback
        at_ns = self._soonest_ns()
        yield at_ns
        self._show_change(before, at_ns)

    def _switch_show(self, prepared: PreparedShow) -> None:
        self._controller.switch_to(prepared)
        self._router.switch_to(prepared.show)
        self._schedule.switch_to(prepared.show)

    def _next_start_ns(self) -> int:
        return min([self._schedule.next_ns, *(run.start_ns for run in self.playback.scheduled[:1])])

    def _start_what_is_due(self, now_ns: int) -> None:
        with self._changing() as at_ns:
            for due in self._schedule.take_due(now_ns + self._start_lead_ns):
                self._controller.start_scheduled(due.time_ns)
                if now_ns - due.time_ns > _MAX_LATENESS_NS:
                    self._catch_up(due.trigger, due.time_ns)
                else:
                    self._fire(due.trigger, max(due.time_ns, at_ns))
                    self._schedule.note_fired(due)
            self._controller.start_scheduled(now_ns + self._start_lead_ns)

    def _fire(self, trigger: Trigger, at_ns: int) -> None:
        self._controller.fire(trigger, at_ns)
        self._report_trigger(trigger)

    def _catch_up(self, trigger: Trigger, time_ns: int) -> None:
        _log.info(
            "catching up with `%s` of %s", trigger.summary, f"{trigger_schedule.local_time(time_ns):%Y-%m-%d %H:%M}"
        )
        self._controller.catch_up(trigger, time_ns)
        self._report_trigger(trigger)

    def _report_trigger(self, trigger: Trigger) -> None:
        for observer in self.on_trigger:
            observer(trigger)

    def _follow_clock_step(self) -> None:
        if step_ns := self.time.follow_step(self.prepared.grid):
            if abs(step_ns) >= _MIN_LOGGED_STEP_NS:
                direction = "forward" if step_ns > 0 else "back"
                _log.info("the clock was set %s by %.1f s", direction, abs(step_ns) / SECOND_NS)
            self._controller.follow_clock_step(step_ns)
            self._schedule.follow_clock_step(self.time.now_ns() + self._start_lead_ns)
            for observer in self.on_clock_step:
                observer()
