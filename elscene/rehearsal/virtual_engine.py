"""Runs the engine from no state on a virtual clock, which jumps from each thing that happens to the next."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from elscene.clock import VirtualClock
from elscene.engine.command_parser import Request
from elscene.engine.engine import Engine
from elscene.engine.playback_state import PlaybackState
from elscene.engine.prepared_show import PreparedShow
from elscene.engine.trigger_schedule import Schedule
from elscene.errors import CommandError
from elscene.model.commands import MaintenanceCommand, Publish, SceneCall
from elscene.model.diagnostic import Diagnostic
from elscene.model.rules import Rule
from elscene.model.show import Show
from elscene.model.units import SECOND_NS
from elscene.rehearsal.change_report import Change, ChangeReporter, shown_time
from elscene.rehearsal.events_file import TimedEvent, command_in
from elscene.rehearsal.rendered_frames import RehearsalTimeline
from elscene.sources.events import Event, Host
from elscene.sources.mqtt.source import MqttSource
from elscene.wording import counted

# The time zone cannot change during a rehearsal, so it can plan as far ahead as a schedule allows.
_HORIZON_NS = 12 * 3600 * SECOND_NS
# In a longer rehearsal, a playlist's entries would bury all else.
_MAX_LENGTH_WITH_ENTRIES_S = 3600


class Published(NamedTuple):
    """A message that a rule has published, with its frame."""

    frame: int
    message: Publish


class RuleRefusal(NamedTuple):
    """A failure of a rule that no line of the events file has fired itself."""

    message: str


Happening = Change | Diagnostic | RuleRefusal


class VirtualEngine(Engine):
    """The daemon's engine with no broker, hardware or saved state. What rules publish comes back, as from a broker.

    It renders nothing while it runs, and only notes each playback state. `timeline` mixes those into frames afterwards.
    """

    def __init__(self, show: Show, name: str, start_ns: int, length_s: Fraction) -> None:
        """`start_ns` is the Unix time of frame 0. Raises `ElsceneError` if the show has no chip."""
        self._virtual_clock = VirtualClock(start_ns)
        schedule = Schedule(show, start_ns, None, _HORIZON_NS)
        super().__init__(PreparedShow(show, start_ns), Host(name), self._virtual_clock, schedule)
        self.published: list[Published] = []
        self._length_s = length_s
        self._end_ns = self.prepared.grid.time_ns(math.ceil(length_s * show.fps))
        self._history: dict[int, PlaybackState] = {0: self.playback}
        self._joins_late = False
        self._reporter = ChangeReporter(self.prepared, self.playback)
        self._fired: list[tuple[Rule, str]] = []
        self._outgoing: deque[tuple[Publish, str]] = deque()
        self._refusals: list[str] = []
        self.observers.on_rule.append(lambda *fired: self._fired.append(fired))
        self.observers.on_publish.append(lambda *published: self._outgoing.append(published))
        self.observers.on_refusal.append(self._refusals.append)

    def run(self, events: Sequence[TimedEvent]) -> Iterator[Happening]:
        """Yields what happens, in order, with a warning for each event that is refused or that nothing takes."""
        self._joins_late = self.begin(None)
        # Of all that was caught up with, only the rules whose scenes still play are worth naming, or else the last.
        causes = {run.cause for run in self.playing}
        self._fired[:] = dict.fromkeys(each for each in self._fired if each[0].cause in causes) or self._fired[-1:]
        yield from self._tell("at the start")
        for place, event in enumerate(events):
            if self.prepared.grid.next_frame_ns(event.time_ns) > self._end_ns:
                yield from self._run_until(self._end_ns)
                later_count = len(events) - place - 1
                others = f" and {counted(later_count, 'later one')}" if later_count else ""
                message = f"the rehearsal ends before this event{others}"
                yield Diagnostic("warning", "late-event", message, event.span, "make it longer, with --for")
                return
            yield from self._run_until(event.time_ns)
            errors: list[str] = []
            if not self._receive(event.command, event.event, errors) and event.event:
                hint = self._router.sources[event.event.kind].explain_unused(event.event)
                yield Diagnostic("warning", "unused-event", "no trigger or input takes this event", event.span, hint)
            for error in errors:
                yield Diagnostic("warning", "refused-event", f"this was refused: {error}", event.span)
            yield from self._tell(" ".join(event.span.text.split()))
        yield from self._run_until(self._end_ns)

    def timeline(self) -> RehearsalTimeline:
        """Returns the frames of what has been run."""
        return RehearsalTimeline(self.name, self.prepared, self._history, self._length_s, joins_late=self._joins_late)

    def _soonest_ns(self) -> int:
        return self.prepared.grid.next_frame_ns(self.time.now_ns())

    def _show_change(self, before: PlaybackState, at_ns: int) -> None:
        if self.playback != before:
            self._history[self.prepared.grid.frame_from(at_ns)] = self.playback

    def evaluate(self, calls: Sequence[SceneCall]) -> bool:
        self.prepared.evaluate(calls)
        return True

    def _run_until(self, until_ns: int) -> Iterator[Happening]:
        while True:
            next_ns = self.advance()
            has_published = bool(self._outgoing)
            yield from self._tell(None)
            if has_published:
                continue
            if self.time.now_ns() >= until_ns:
                return
            if self._length_s <= _MAX_LENGTH_WITH_ENTRIES_S:
                next_ns = min([next_ns, *self._reporter.next_entries_ns()])
            self._virtual_clock.time_ns = min(next_ns, until_ns)

    def _receive(self, request: Request | None, event: Event | None, errors: list[str]) -> bool:
        """Hands on a command and an event, and adds why either was refused. Returns whether one was taken."""
        chain = self.chain_of(event.address, event.payload) if event else None
        if request:
            try:
                command = request.read()
                if isinstance(command, MaintenanceCommand):
                    raise CommandError(
                        f"a rehearsal has nothing to {command.value}; try that with `elscene serve --sim`"
                    )
                self.execute(command, errors.extend, chain)
            except CommandError as error:
                errors.append(str(error))
        is_taken = event is not None and self.dispatch(event, errors.extend, chain)
        return is_taken or request is not None

    def _tell(self, occasion: str | None) -> Iterator[Happening]:
        """Yields how things differ from the last report. Rules that have fired are the cause, or else `occasion`."""
        at_ns = self._soonest_ns()
        while True:
            cause = "; ".join(words for _, words in self._fired) or occasion
            self._fired.clear()
            with_entries = self._length_s <= _MAX_LENGTH_WITH_ENTRIES_S or cause is not None
            yield from self._reporter.changes(self.playback, at_ns, cause, with_entries=with_entries)
            yield from (RuleRefusal(f"at {shown_time(at_ns)}, {each}") for each in self._refusals)
            self._refusals.clear()
            if not self._outgoing:
                return
            message, rule = self._outgoing.popleft()
            self.published.append(Published(self.prepared.grid.frame_from(at_ns), message))
            occasion = f"{message.topic} {message.payload}".rstrip()
            yield Change(at_ns, f"published {occasion}", rule)
            echo = Event(MqttSource.kind, message.topic, message.payload.encode(errors="replace"))
            self._receive(command_in(echo, self.name), echo, self._refusals)
