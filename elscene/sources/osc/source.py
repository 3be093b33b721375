"""`when osc(...)` and `from osc(...)`: which messages they take."""

import re
from collections.abc import Iterable, Iterator
from typing import cast

from elscene import payloads
from elscene.errors import CommandError, NoValueError
from elscene.model.commands import SetInput
from elscene.model.controls import OscFeed, OscTrigger
from elscene.model.inputs import DeclaredInput
from elscene.model.rules import Trigger
from elscene.model.show import Show
from elscene.sources.events import Event, EventSource, Reaction
from elscene.sources.osc import events
from elscene.sources.osc.address_patterns import AddressSpace
from elscene.sources.osc.events import OscDetail, is_not_finite
from elscene.sources.readers import Reader
from elscene.wording import counted, did_you_mean, quoted

_Listener = tuple[OscFeed, Trigger | DeclaredInput]


class OscSource(EventSource):
    """Matches each message's address, or its pattern, to the show's triggers and inputs."""

    kind = events.KIND
    trigger_settings = OscTrigger
    feed_settings = OscFeed

    def prepare(self) -> None:
        self._listeners: list[_Listener] = []
        self._addresses = AddressSpace(())
        self._last_found: tuple[str, list[_Listener]] = ("", [])
        """The router asks several times about one address."""

    def subscribe(self, show: Show) -> None:
        super().subscribe(show)
        owners: list[Trigger | DeclaredInput] = [*self.triggers, *self.inputs]
        self._listeners = list(zip(cast(list[OscFeed], self.uses), owners, strict=True))
        self._addresses = AddressSpace(settings.address for settings, _ in self._listeners)
        self._last_found = "", []

    def readers(self) -> Iterable[Reader]:
        if not self._listeners:
            return ()
        from elscene.sources.osc.reader import OscReader

        return list(dict.fromkeys(OscReader(settings.listen, settings.port) for settings, _ in self._listeners))

    def match(self, event: Event) -> Iterator[Reaction]:
        detail: OscDetail = event.detail
        if is_not_finite(detail.first):
            return
        for _, owner in self._hearing(event):
            if isinstance(owner, Trigger):
                if _fires(owner, detail):
                    yield owner
            elif detail.first is not None:
                yield SetInput(owner.name, detail.first)

    def triggers_at(self, address: str) -> list[Trigger]:
        return [owner for _, owner in self._listeners_at(address) if isinstance(owner, Trigger)]

    def read(self, event: Event, trigger: Trigger, field: str | None) -> object:
        """A field is the number of an argument, from 1."""
        detail: OscDetail = event.detail
        if field is not None and not re.fullmatch(r"[1-9][0-9]{0,8}", field):
            cure = 'its arguments have numbers, so write `payload` for the first, and `payload("2")` for the second'
            raise CommandError(f"an OSC message has no field {payloads.quote(field)}; {cure}")
        number = int(field or 1)
        arguments = detail.arguments or (detail.first,)
        if number > len(arguments):
            cure = "`elscene devices --watch` shows what is sent"
            raise CommandError(f"the message has {counted(len(detail.arguments), 'argument')}, not {number}; {cure}")
        if (argument := arguments[number - 1]) is None or is_not_finite(argument):
            raise NoValueError(f"the message's argument {number} has no value")
        return argument

    def is_expected(self, event: Event) -> bool:
        return event.detail.is_release and bool(self._hearing(event))

    def explain_unused(self, event: Event) -> str:
        first = event.detail.first
        if not (addresses := list(dict.fromkeys(settings.address for settings, _ in self._listeners))):
            return "the show has no `osc(...)`"
        if not self._listeners_at(event.address):
            return did_you_mean(event.address, addresses) or f"choose {quoted(addresses)}"
        if first is None or is_not_finite(first):
            return f"its first argument is {payloads.quote(first)}, which changes nothing"
        return f"{super().explain_unused(event)}, since its payload is {payloads.quote(first)}"

    @classmethod
    def parse_event(cls, text: str) -> Event:
        return events.parse_event(text)

    def _listeners_at(self, pattern: str) -> list[_Listener]:
        if pattern != self._last_found[0]:
            addresses = set(self._addresses.matching(pattern))
            found = [each for each in self._listeners if each[0].address in addresses] if addresses else []
            self._last_found = pattern, found
        return self._last_found[1]

    def _hearing(self, event: Event) -> list[_Listener]:
        return [
            (settings, owner)
            for settings, owner in self._listeners_at(event.address)
            if event.detail.port in (None, (settings.listen, settings.port)) and all(map(settings.hears, event.origins))
        ]


def _fires(trigger: Trigger, detail: OscDetail) -> bool:
    if (equals := cast(OscTrigger, trigger.source).equals) is None:
        return trigger.reads_payload or not detail.is_release
    text = payloads.as_text(detail.first)
    return detail.first is not None and payloads.fits(text.encode(errors="replace"), None, equals)
