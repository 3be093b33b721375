"""The show's own topics: `when mqtt(...)`, and inputs that are fed."""

import json
import zlib
from collections import Counter
from collections.abc import Hashable, Iterator
from fractions import Fraction

from elscene.daemon import values
from elscene.daemon.commands import Refusal, SetInput
from elscene.daemon.mqtt.topics import matches
from elscene.daemon.payloads import decoded, parsed
from elscene.model.show import Show
from elscene.model.triggers import MqttMessage, Trigger

LARGEST_MESSAGE_BYTES = 256 * 1024

_MOST_REMEMBERED = 4096
_MISSES_TOLD = 3
_ABSENT = object()


class Listeners:
    def __init__(self, show: Show) -> None:
        self._last_payloads: dict[tuple[Hashable, str], int] = {}
        self.switch_to(show)

    def switch_to(self, show: Show) -> None:
        self._triggers = [(each.source, each) for each in show.triggers if isinstance(each.source, MqttMessage)]
        self._feeds = [(each.feed, each) for each in show.inputs if each.feed]
        self._misses = Counter[str]()

    @property
    def filters(self) -> list[str]:
        return [source.topic for source, _ in self._triggers] + [feed.topic for feed, _ in self._feeds]

    def hear(self, topic: str, payload: bytes, *, retained: bool) -> Iterator[Trigger | SetInput | Refusal]:
        """A message that lacks a field is about something else, and is passed over."""
        is_news: dict[Hashable, bool] = {}
        for source, trigger in self._triggers:
            if matches(source.topic, topic):
                if source.retained and source not in is_news:
                    is_news[source] = self._is_news(source, topic, payload)
                if (not retained or is_news.get(source)) and _fires(source, payload):
                    yield trigger
        for feed, live in self._feeds:
            if matches(feed.topic, topic) and (self._is_news(live, topic, payload) or not retained):
                try:
                    if (value := _value(payload, feed.field)) is not _ABSENT:
                        yield SetInput(live.name, value)
                except Refusal as refusal:
                    yield Refusal(f"the input '{live.name}' was not set: {refusal}")

    def unmet(self, topic: str) -> list[str]:
        """The triggers on this topic as they are typed, the first few times that it is asked."""
        own = [trigger for source, trigger in self._triggers if matches(source.topic, topic)]
        self._misses.update(causes := list(dict.fromkeys(trigger.cause for trigger in own)))
        return [cause for cause in causes if self._misses[cause] <= _MISSES_TOLD]

    def _is_news(self, listener: Hashable, topic: str, payload: bytes) -> bool:
        """The broker sends a retained message again on each connection."""
        before = self._last_payloads.pop((listener, topic), None)
        self._last_payloads[listener, topic] = checksum = zlib.crc32(payload)
        if len(self._last_payloads) > _MOST_REMEMBERED:
            del self._last_payloads[next(iter(self._last_payloads))]
        return checksum != before


def _value(payload: bytes, field: str | None) -> object:
    text = decoded(payload, LARGEST_MESSAGE_BYTES)
    if field is None:
        return text
    # As text, so that a price keeps its zeros.
    value = parsed(text, read_decimal=str) if text.strip() else None
    for key in field.split("."):
        if isinstance(value, list):
            value = {str(place): item for place, item in enumerate(value)}
        if not isinstance(value, dict):
            return _ABSENT
        value = value.get(key if key in value else next((each for each in value if each.lower() == key.lower()), key))
    return _ABSENT if value is None else value


def _fires(source: MqttMessage, payload: bytes) -> bool:
    if source.field is None and source.equals is None:
        return True
    try:
        value = _value(payload, source.field)
    except Refusal:
        return False
    if value is _ABSENT or source.equals is None:
        return value is not _ABSENT
    if isinstance(source.equals, Fraction):
        return values.as_number(value) == float(source.equals)
    return _comparable(value) == _comparable(source.equals)


def _comparable(value: object) -> str:
    return values.unquoted(value).casefold() if isinstance(value, str) else json.dumps(value)
