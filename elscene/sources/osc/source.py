"""`when osc(...)` and `from osc(...)`: which messages they take."""

from collections.abc import Iterator

from elscene.model.controls import OscFeed, OscTrigger
from elscene.model.rules import Trigger
from elscene.sources.events import Event, EventSource, Reaction


class OscSource(EventSource):
    kind = "osc"
    trigger_settings = OscTrigger
    feed_settings = OscFeed

    def match(self, event: Event) -> Iterator[Reaction]:
        raise NotImplementedError

    def triggers_at(self, address: str) -> list[Trigger]:
        raise NotImplementedError

    @classmethod
    def parse_event(cls, text: str) -> Event:
        raise NotImplementedError
