"""`when midi(...)` and `from midi(...)`: which messages they take."""

from collections.abc import Iterator

from elscene.model.controls import MidiSettings
from elscene.model.rules import Trigger
from elscene.sources.events import Event, EventSource, Reaction


class MidiSource(EventSource):
    kind = "midi"
    trigger_settings = MidiSettings
    feed_settings = MidiSettings

    def match(self, event: Event) -> Iterator[Reaction]:
        raise NotImplementedError

    def triggers_at(self, address: str) -> list[Trigger]:
        raise NotImplementedError

    @classmethod
    def parse_event(cls, text: str) -> Event:
        raise NotImplementedError
