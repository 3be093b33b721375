"""Finds what an event from any source leads to in the show."""

import logging
from collections import Counter
from collections.abc import Sequence

from elscene.clock import Clock
from elscene.model.show import Show
from elscene.payloads import quote
from elscene.sources.events import Event, EventSource, Host, Reaction
from elscene.sources.readers import Reader
from elscene.sources.registry import EVENT_SOURCES
from elscene.wording import quoted

_log = logging.getLogger("elscene")

_MAX_LOGGED_MISSES = 3
_MAX_QUOTED_BYTES = 200


class EventRouter:
    """Holds one source of each registered kind, and tells each which of the show's triggers and inputs are its own."""

    def __init__(self, show: Show, host: Host, clock: Clock) -> None:
        self.sources: dict[str, EventSource] = {kind: source(host, clock) for kind, source in EVENT_SOURCES.items()}
        self._miss_counts = Counter[str]()
        self.switch_to(show)

    def switch_to(self, show: Show) -> None:
        self._miss_counts.clear()
        for source in self.sources.values():
            source.subscribe(show)

    def readers(self) -> list[Reader]:
        return [reader for source in self.sources.values() for reader in source.readers()]

    def present_states(self) -> list[Event]:
        return [event for source in self.sources.values() for event in source.present_states()]

    @property
    def due_ns(self) -> int:
        """When time alone next makes an event, on the monotonic clock."""
        return min(source.due_ns for source in self.sources.values())

    def due_event(self) -> Event:
        return min(self.sources.values(), key=lambda source: source.due_ns).due_event()

    def route(self, event: Event) -> Sequence[Reaction]:
        """Returns what the event leads to. The first few that reach a trigger and do not fit it are logged."""
        source = self.sources[event.kind]
        reactions = list(source.match(event))
        if not reactions and not event.is_retained and not source.is_repeat(event) and not source.is_expected(event):
            causes = list(dict.fromkeys(trigger.cause for trigger in source.triggers_at(event.address)))
            self._miss_counts.update(causes)
            if causes := [cause for cause in causes if self._miss_counts[cause] <= _MAX_LOGGED_MISSES]:
                text = event.payload[:_MAX_QUOTED_BYTES].decode(errors="replace")
                _log.info("%s on %s does not fit %s", quote(text), quote(event.address), quoted(causes))
        return reactions
