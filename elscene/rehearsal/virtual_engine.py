"""Runs the engine from no state on a virtual clock, which jumps from each thing that happens to the next."""

import json
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from elscene.clock import VirtualClock
from elscene.engine.engine import Engine
from elscene.engine.playback_state import InputValue, PlaybackState, Run
from elscene.engine.prepared_show import PreparedShow
from elscene.engine.trigger_schedule import Schedule, local_time
from elscene.errors import CommandError
from elscene.model.commands import MaintenanceCommand
from elscene.model.diagnostic import Diagnostic
from elscene.model.show import Show
from elscene.model.triggers import Startup, Trigger
from elscene.model.units import SECOND_NS
from elscene.rehearsal.events_file import TimedEvent
from elscene.rehearsal.rendered_frames import RehearsalTimeline
from elscene.wording import counted

# The time zone cannot change during a rehearsal, so it can plan as far ahead as a schedule allows.
_HORIZON_NS = 12 * 3600 * SECOND_NS


class Change(NamedTuple):
    """One line of what a rehearsal prints."""

    time_ns: int
    """The Unix time of the first frame that shows it."""
    text: str
    cause: str


class VirtualEngine(Engine):
    """The daemon's engine with no broker, hardware or saved state.

    It renders nothing while it runs, and only notes each playback state. `timeline` mixes those into frames afterwards.
    """

    def __init__(self, show: Show, name: str, start_ns: int, length_s: Fraction) -> None:
        """`start_ns` is the Unix time of frame 0. Raises `ElsceneError` if the show has no chip."""
        self._virtual_clock = VirtualClock(start_ns)
        schedule = Schedule(show, start_ns, None, _HORIZON_NS)
        super().__init__(PreparedShow(show, start_ns), name, self._virtual_clock, schedule)
        self._length_s = length_s
        self._end_ns = self.prepared.grid.time_ns(math.ceil(length_s * show.fps))
        self._history: dict[int, PlaybackState] = {0: self.playback}
        self._joins_late = False
        self._fired: list[Trigger] = []
        self._reported = self.playback
        self._reported_runs: list[Run] | None = None
        self.on_trigger.append(self._fired.append)

    def run(self, events: Sequence[TimedEvent]) -> Iterator[Change | Diagnostic]:
        """Yields what happens, in order, with a warning for each event that is refused or that nothing takes."""
        self._joins_late = self.begin(None)
        # Of all that was caught up with, only the triggers whose scenes still play are worth naming, or else the last.
        causes = {run.cause for run in self.playing}
        self._fired[:] = [trigger for trigger in self._fired if trigger.cause in causes] or self._fired[-1:]
        yield from self._report("at the start", is_start=True)
        for place, event in enumerate(events):
            if self.prepared.grid.next_frame_ns(event.time_ns) > self._end_ns:
                yield from self._run_until(self._end_ns)
                later_count = len(events) - place - 1
                others = f" and {counted(later_count, 'later one')}" if later_count else ""
                message = f"the rehearsal ends before this event{others}"
                yield Diagnostic("warning", "late-event", message, event.span, "make it longer, with --for")
                return
            yield from self._run_until(event.time_ns)
            yield from self._apply(event)
            yield from self._report(" ".join(event.span.text.split()))
        yield from self._run_until(self._end_ns)

    def timeline(self) -> RehearsalTimeline:
        """Returns the frames of what has been run."""
        return RehearsalTimeline(self.name, self.prepared, self._history, self._length_s, joins_late=self._joins_late)

    def _soonest_ns(self) -> int:
        return self.prepared.grid.next_frame_ns(self.time.now_ns())

    def _show_change(self, before: PlaybackState, at_ns: int) -> None:
        if self.playback != before:
            self._history[self.prepared.grid.frame_from(at_ns)] = self.playback

    def _run_until(self, until_ns: int) -> Iterator[Change]:
        while True:
            next_ns = self.advance()
            yield from self._report(None)
            if self.time.now_ns() >= until_ns:
                return
            self._virtual_clock.time_ns = min(next_ns, until_ns)

    def _apply(self, timed: TimedEvent) -> Iterator[Diagnostic]:
        errors = []
        if timed.command:
            try:
                command = timed.command.read()
                if isinstance(command, MaintenanceCommand):
                    raise CommandError(
                        f"a rehearsal has nothing to {command.value}; try that with `elscene serve --sim`"
                    )
                self.execute(command)
            except CommandError as error:
                errors.append(error)
        if timed.event:
            outcome = self.dispatch(timed.event)
            errors += outcome.errors
            if not (outcome.is_taken or timed.command):
                hint = self._router.sources[timed.event.kind].explain_unused(timed.event)
                yield Diagnostic("warning", "unused-event", "no trigger or input takes this event", timed.span, hint)
        for refusal in errors:
            yield Diagnostic("warning", "refused-event", f"this was refused: {refusal}", timed.span)

    def _report(self, occasion: str | None, *, is_start: bool = False) -> Iterator[Change]:
        """Yields how things differ from the last report. Triggers that have fired are the cause, or else `occasion`."""
        at_ns = self._soonest_ns()
        before = self._reported
        runs_before = self._reported_runs
        now = self._reported = self.playback
        runs = self._reported_runs = self._controller.playing(at_ns)
        summaries = (
            f"caught up with {each.summary}" if is_start and not isinstance(each.source, Startup) else each.summary
            for each in self._fired
        )
        cause = "; ".join(summaries) or occasion
        self._fired.clear()
        if runs != runs_before:
            text = f"playing {', '.join(map(_described, runs)) or 'nothing'}"
            yield Change(at_ns, text, cause or _cause_without_event(runs_before or [], runs))
        for run in now.scheduled:
            if run not in before.scheduled:
                yield Change(at_ns, f"{_described(run)} waits for {shown_time(run.start_ns)}", cause or "")
        if now.master.level != before.master.level:
            yield Change(at_ns, f"master is {_shown_value(now.master.level)}", cause or "")
        for name, value in now.inputs.items():
            if value != before.inputs[name]:
                yield Change(at_ns, f"{name} is {_shown_value(value)}", cause or "")


def shown_time(time_ns: int) -> str:
    """Returns a Unix time as the local weekday, date and time, to the millisecond."""
    return f"{local_time(time_ns):%a %Y-%m-%d %H:%M:%S.%f}"[:-3]


def _described(run: Run) -> str:
    details = [f"priority {run.priority}"] if run.priority else []
    if run.paused_ns is not None:
        details.append("paused")
    name = f"{run.scene}{' '.join(run.arguments.split())}"
    return f"{name} ({', '.join(details)})" if details else name


def _cause_without_event(before: list[Run], now: list[Run]) -> str:
    """With no trigger and no event, a scene has either reached its `at` or reached its end."""
    priorities = {run.priority for run in now}
    started = [f"{run.scene} is due" for run in now if run not in before]
    return "; ".join([*(f"{run.scene} has ended" for run in before if run.priority not in priorities), *started])


def _shown_value(value: InputValue) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else f"{value * 100:.4g}%"
