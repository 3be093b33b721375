"""Works out rules' conditions on one frame, and the next frame on which each can change by itself."""

from collections.abc import Callable, Iterable, Iterator
from copy import copy
from fractions import Fraction
from itertools import takewhile
from typing import Any, TypeGuard

import numpy as np

from elscene import payloads
from elscene.engine.controller import Controller
from elscene.engine.playback_state import Run
from elscene.errors import CommandError
from elscene.model.live import Live
from elscene.model.readings import UNIX_TIME, ClockSignal, Reading, ReadingKind
from elscene.model.signal import Call, Input, Signal, parts_of
from elscene.model.timecode import TimecodeClock
from elscene.model.units import SECOND_NS
from elscene.render.instants import progression
from elscene.render.playlist_renderer import unix_second
from elscene.signals.instant_value import instant_value
from elscene.signals.logic import CONNECTIVES, is_true

MessageReader = Callable[[str | None], object]
"""Returns a message's own value or one of its fields, or None if it has no such field."""

_FIRST_SCAN_FRAMES = 256
_MAX_SCAN_FRAMES = 65_536
_MAX_CLOCK_STEPS = 1500
_MAX_SEARCH_S = 370 * 86_400
_SEARCH_AGAIN_S = 900


class RuleValues(dict[str, Any]):
    """All that a rule can read on one frame, as the values that signals take. Readings are worked out when needed."""

    def __init__(self, controller: Controller, at_ns: int) -> None:
        self.prepared = prepared = controller.prepared
        playback = controller.playback
        self.frame = prepared.grid.frame_from(at_ns)
        super().__init__(playback.inputs, **controller.live_readings)
        self[UNIX_TIME] = unix_second(prepared.grid.time_ns(self.frame))
        self.timecodes = controller.timecodes
        self.playback = playback
        self._at_ns = at_ns
        self._read_message: MessageReader | None = None
        self._needs_fields = False

    def with_message(self, read_message: MessageReader | None, *, needs_fields: bool) -> "RuleValues":
        """Returns these values with a payload. A missing field is an error if `needs_fields`, and else is null."""
        values = copy(self)
        values._read_message = read_message
        values._needs_fields = needs_fields
        return values

    def subject(self, name: str | None) -> Run | TimecodeClock | None:
        """Returns a timecode that has been heard, or the highest run of a scene that is playing."""
        if name in self.timecodes:
            return self.timecodes[name]
        runs = self.prepared.playing(self.playback, self.frame)
        return next((run for run in reversed(runs) if run.scene == name), None)

    def positions_s(self, subject: Run | TimecodeClock, count: int) -> Any:
        """Returns the position of a run or a timecode on this frame and the next ones."""
        if isinstance(subject, TimecodeClock):
            first_ns = subject.as_of(self.prepared.grid.time_ns(self.frame)).position_ns
            step_s = subject.is_running / self.prepared.show.fps
            positions_s = progression(Fraction(first_ns, SECOND_NS), step_s, np.arange(count))
            return np.maximum(positions_s, subject.min_position_ns / SECOND_NS)
        timing = self.prepared.timing(subject)
        assert timing
        step_s = timing.position_rate() / self.prepared.show.fps
        return progression(timing.position_s(self.prepared.elapsed_s(subject, self._at_ns)), step_s, np.arange(count))

    def __missing__(self, key: str) -> Any:
        kind, colon, name = key.removeprefix("@").partition(":")
        if kind == ReadingKind.PAYLOAD:
            return self._payload(name if colon else None)
        subject = self.subject(name)
        if kind == ReadingKind.PLAYING:
            if isinstance(subject, TimecodeClock):
                return float(subject.is_running)
            # A plain scene still shows its last frame, which what follows it replaces.
            return float(subject is not None and not subject.has_ended)
        return float(self.positions_s(subject, 1)[0]) if subject else 0.0

    def _payload(self, field: str | None) -> str:
        value = None
        try:
            value = self._read_message(field) if self._read_message else None
        except CommandError:
            if self._needs_fields:
                raise
        if value is None and self._needs_fields:
            raise CommandError(
                f"the message has no field {payloads.quote(field)}; compare the rule with the device's JSON"
            )
        text = "null" if value is None else payloads.as_text(value)
        return payloads.read_text(text, "a rule's `payload`") if self._needs_fields else text


class WatchedCondition:
    """A condition that is worked out again only when something that it reads can have changed."""

    def __init__(self, signal: Signal, horizon_s: int, also_reads: tuple[Signal, ...] = ()) -> None:
        """What the clock says is trusted for `horizon_s` at most, so that a new time zone is noticed."""
        parts = list(parts_of([signal, *also_reads]))
        self._signal = signal
        self._horizon_s = horizon_s
        self._state_read = _state_read_by(parts)
        self._queries = [each.query for each in parts if isinstance(each, ClockSignal)]
        self._readings = [each for each in parts if isinstance(each, Reading)]
        terms = _terms_of_and(signal)
        self._clockless_terms = [each for each in terms if not _reads_clock(each)]
        self._state_read_with_clock = _state_read_by(parts_of(filter(_reads_clock, terms)))
        self._known_for: object = None
        self._known_frames = range(0)
        self._holds = False
        self._scan_frames = _FIRST_SCAN_FRAMES
        self._next_turn: tuple[object, int, int | None] = (None, 0, None)

    @property
    def steady_until_frame(self) -> int:
        """The first frame on which the last answer of `holds` may be wrong, if the playback state stays as it is."""
        return self._known_frames.stop

    def holds(self, values: RuleValues) -> bool:
        key = _values_of(self._state_read, values)
        if key != self._known_for or values.frame not in self._known_frames:
            self._holds = bool(is_true(instant_value(self._signal, values)))
            self._known_for = key
            self._known_frames = range(values.frame, self._steady_until_frame(values))
        return self._holds

    def holds_at(self, values: RuleValues, unix_s: int) -> bool:
        """Says whether it would hold at another time, with all else as it is."""
        other = copy(values)
        other[UNIX_TIME] = unix_s
        return bool(is_true(instant_value(self._signal, other)))

    def clock_steps_s(self, after_s: int) -> Iterator[int]:
        """Yields the next Unix times at which the clock may change it, up to a limit."""
        for _ in range(_MAX_CLOCK_STEPS if self._queries else 0):
            yield (after_s := min(query.steady_until_s(after_s) for query in self._queries))

    def next_turn_s(self, values: RuleValues, *, to_true: bool = False) -> int | None:
        """Returns the Unix time at which the clock will next turn it, with all else as it is, if that can be found."""
        # The clock cannot turn `dark and lux < 50` while it is bright, and a search would try a whole year.
        if not self._queries or not all(is_true(instant_value(each, values)) for each in self._clockless_terms):
            return None
        now_s = values[UNIX_TIME]
        key = _values_of(self._state_read_with_clock, values)
        known_for, from_s, turn_s = self._next_turn
        if key != known_for or not from_s <= now_s < (turn_s or from_s + _SEARCH_AGAIN_S):
            holds = self.holds_at(values, now_s)
            turn_s = None
            for step_s in takewhile(lambda each: each < now_s + _MAX_SEARCH_S, self.clock_steps_s(now_s)):
                if self.holds_at(values, step_s) != holds:
                    holds = not holds
                    if holds or not to_true:
                        turn_s = step_s
                        break
            self._next_turn = key, now_s, turn_s
        return turn_s

    def _steady_until_frame(self, values: RuleValues) -> int:
        grid = values.prepared.grid
        now_s = values[UNIX_TIME]
        until_s = min([now_s + self._horizon_s, *(query.steady_until_s(now_s) for query in self._queries)])
        stop = max(values.frame + 1, grid.frame_from(until_s * SECOND_NS))
        subjects = {
            each.key: values.subject(each.subject) for each in self._readings if each.kind is ReadingKind.POSITION
        }
        if not (moving := {key: each for key, each in subjects.items() if each and _is_moving(each)}):
            return stop
        # A position can be compared in any way, so the coming frames are simply tried, in ever larger blocks.
        count = min(self._scan_frames, stop - values.frame)
        ahead = copy(values)
        ahead.update({key: values.positions_s(each, count) for key, each in moving.items()})
        turns = np.flatnonzero(np.broadcast_to(is_true(instant_value(self._signal, ahead)), count) != self._holds)
        self._scan_frames = _FIRST_SCAN_FRAMES if len(turns) else min(2 * self._scan_frames, _MAX_SCAN_FRAMES)
        return values.frame + max(1, int(turns[0]) if len(turns) else count)


def _is_moving(subject: Run | TimecodeClock) -> bool:
    return subject.is_running if isinstance(subject, TimecodeClock) else subject.paused_ns is None


def _state_read_by(parts: Iterable[Signal]) -> list[Input | Reading | Live]:
    return [each for each in parts if isinstance(each, Input | Reading | Live)]


def _values_of(parts: Iterable[Input | Reading | Live], values: RuleValues) -> object:
    """Returns what an answer was worked out from. A reading counts as unchanged while its subject is."""
    return [
        values.subject(each.subject)
        if isinstance(each, Reading)
        else values.get(each.name if isinstance(each, Input) else each.key)
        for each in parts
    ]


def _terms_of_and(signal: Signal) -> list[Signal]:
    """Returns what a condition joins with `and`, or else the condition itself."""
    terms = [signal]
    for term in terms:
        if _is_and(term):
            terms += [each for each in term.arguments if each not in terms]
    return [term for term in terms if not _is_and(term)]


def _is_and(signal: Signal) -> TypeGuard[Call]:
    return isinstance(signal, Call) and signal.function.compute is CONNECTIVES["and"].compute


def _reads_clock(signal: Signal) -> bool:
    return any(isinstance(each, ClockSignal) for each in parts_of([signal]))
