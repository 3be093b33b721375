"""`when button(...)` and `from button(...)`: which presses fire which rules."""

import re
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple, cast

from elscene import payloads
from elscene.errors import ElsceneError
from elscene.model.commands import SetInput
from elscene.model.controls import ButtonFeed, ButtonTrigger
from elscene.model.gpio_line import Line
from elscene.model.rules import Trigger
from elscene.model.show import Show
from elscene.model.units import NEVER_NS, SECOND_NS
from elscene.sources.events import Event, EventSource, Reaction
from elscene.sources.gpio.wiring import comes_from, origins_of, read_line_and_node, unknown_line_hint, wired_here
from elscene.sources.readers import Reader

DOWN = b"down"
UP = b"up"
_PRESS = b"press"
_HELD = b"held"
_WORDS = {"down": DOWN, "on": DOWN, "1": DOWN, "up": UP, "off": UP, "0": UP, "release": UP, "press": _PRESS, "": _PRESS}
_FORM = "write one such as `button 17 down`, `button 17 up`, `button 17 press` or `button 17 press 2s`"

_Button = tuple[str, frozenset[str]]
"""The address and the origins of a button's events."""


def button_event(line: Line, *, is_down: bool, time_ns: int, is_first: bool = False) -> Event:
    """Returns a debounced change of a line, or with `is_first` the state in which it was found as it was opened."""
    return Event(ButtonSource.kind, str(line), DOWN if is_down else UP, is_first, time_ns)


class _Press(NamedTuple):
    """A button that is down."""

    start_ns: int
    is_real: bool
    held_s: Fraction = Fraction(0)
    """The longest `held` time that it has reached."""
    release_ns: int = NEVER_NS
    """When it comes up by itself, if a command has pressed it for a time."""


class ButtonSource(EventSource):
    """Times each press, so that a long one fires its `held` rules, and only a short one the plain ones."""

    kind = "button"
    trigger_settings = ButtonTrigger
    feed_settings = ButtonFeed
    is_wired_to_one_host = True

    def prepare(self) -> None:
        self._presses: dict[_Button, _Press] = {}
        self._states: dict[_Button, bytes] = {}
        """The last state that each real line has had."""

    def subscribe(self, show: Show) -> None:
        super().subscribe(show)
        self._presses = {button: press for button, press in self._presses.items() if self._is_in_show(button)}
        self._states = {button: state for button, state in self._states.items() if self._is_in_show(button)}

    def readers(self) -> Iterable[Reader]:
        if not (wired := wired_here(self._uses, self.host)):
            return ()
        from elscene.sources.gpio.readers import ButtonReader

        return [ButtonReader(each.line, each.wiring) for each in wired]

    @property
    def due_ns(self) -> int:
        return min((self._next_event(*each)[0] for each in self._presses.items()), default=NEVER_NS)

    def due_event(self) -> Event:
        return min((self._next_event(*each) for each in self._presses.items()), key=lambda each: each[0])[1]

    def note_state(self, event: Event) -> None:
        if event.time_ns is not None:
            self._states[self._button(event)] = event.payload

    def present_states(self) -> list[Event]:
        return [Event(self.kind, line, state, True, origins=origins) for (line, origins), state in self._states.items()]

    def split(self, event: Event) -> Iterator[Event]:
        if event.payload != _PRESS:
            yield event
            return
        if self._button(event) in self._presses:
            yield event._replace(payload=UP)
        yield event._replace(payload=DOWN)
        if not event.detail:
            yield event._replace(payload=UP)

    def match(self, event: Event) -> Iterator[Reaction]:
        if not self.is_expected(event):
            return
        button = self._button(event)
        triggers = self._triggers_by_time(button)
        time_ns = self.time_of_ns(event)
        if event.payload.startswith(_HELD):
            self._presses[button] = self._presses[button]._replace(held_s=event.detail)
            yield from triggers.get(event.detail, ())
            return
        self.note_state(event)
        is_down = event.payload == DOWN
        for declared in self.inputs:
            if _is_for(cast(ButtonFeed, declared.feed), button):
                yield SetInput(declared.name, "on" if is_down else "off")
        waits_for_release = any(triggers)
        if event.is_retained:
            # A button that is found down has not been pressed, and one that is found up has not been released.
            if not is_down:
                self._presses.pop(button, None)
        elif is_down and button not in self._presses:
            release_ns = time_ns + event.detail if event.detail else NEVER_NS
            self._presses[button] = _Press(time_ns, event.time_ns is not None, release_ns=release_ns)
            yield from () if waits_for_release else triggers.get(None, ())
        elif not is_down and (press := self._presses.pop(button, None)) and waits_for_release and not press.held_s:
            yield from triggers.get(None, ())

    def triggers_at(self, address: str) -> list[Trigger]:
        return [each for each in self.triggers if str(cast(ButtonTrigger, each.source).line) == address]

    def read(self, event: Event, trigger: Trigger, field: str | None) -> object:
        return None if field else 1

    def is_expected(self, event: Event) -> bool:
        button = self._button(event)
        return any(_is_for(each, button) for each in self._uses)

    def explain_unused(self, event: Event) -> str:
        return unknown_line_hint(self._uses)

    @classmethod
    def parse_event(cls, text: str) -> Event:
        """Reads `LINE[@NODE] [down | up | press [TIME]]`."""
        line, origins, rest = read_line_and_node(text, _FORM)
        found = re.fullmatch(
            r"(?:press|hold|held)?\s*(?:for\s+)?([0-9.]+\s*[a-z]+|(?<=\s)[0-9.]+)", rest, re.IGNORECASE
        )
        if found:
            length_ns = payloads.read_fade_ns(found[1], "a press")
            return Event(cls.kind, line, _PRESS, origins=origins, detail=length_ns)
        if rest.lower() not in _WORDS:
            raise ElsceneError(f"a button cannot do {payloads.quote(rest)}", _FORM)
        return Event(cls.kind, line, _WORDS[rest.lower()], origins=origins)

    @property
    def _uses(self) -> list[ButtonFeed]:
        return cast(list[ButtonFeed], self.uses)

    def _button(self, event: Event) -> _Button:
        """All the nodes that the show does not name count as one, so that commands cannot make ever more buttons."""
        named = {self.host.node, *(each.node for each in self._uses)}
        return event.address, frozenset(node if node in named else "" for node in origins_of(event, self.host))

    def _is_in_show(self, button: _Button) -> bool:
        """Says whether a button's later events would still reach it, or else they would stay due for ever."""
        event = Event(self.kind, button[0], origins=button[1])
        return self._button(event) == button and self.is_expected(event)

    def _triggers_by_time(self, button: _Button) -> dict[Fraction | None, list[Trigger]]:
        by_time: dict[Fraction | None, list[Trigger]] = {}
        for trigger in self.triggers:
            if _is_for(settings := cast(ButtonTrigger, trigger.source), button):
                by_time.setdefault(settings.held_s, []).append(trigger)
        return by_time

    def _next_event(self, button: _Button, press: _Press) -> tuple[int, Event]:
        line, origins = button
        held_s = min((each for each in self._triggers_by_time(button) if each and each > press.held_s), default=None)
        if held_s and (held_ns := press.start_ns + round(held_s * SECOND_NS)) <= press.release_ns:
            time_ns = held_ns if press.is_real else None
            return held_ns, Event(self.kind, line, b"%b %g" % (_HELD, held_s), False, time_ns, origins, held_s)
        return press.release_ns, Event(self.kind, line, UP, origins=origins)


def _is_for(settings: ButtonFeed, button: _Button) -> bool:
    return str(settings.line) == button[0] and comes_from(settings, button[1])
