"""The show's own topics: `when mqtt(...)`, and inputs that are fed."""

import json
from collections import Counter
from collections.abc import Hashable, Iterator
from fractions import Fraction

from elscene import payloads
from elscene.model.commands import CommandError, SetInput
from elscene.model.show import Show, name_key
from elscene.model.triggers import DeclaredInput, MqttFeed, MqttMessage, Trigger
from elscene.sources.mqtt.retained import RetainedMessages
from elscene.sources.mqtt.topics import is_meant_by

MAX_MESSAGE_BYTES = 256 * 1024

_MISSES_TOLD = 3
_ABSENT = object()


class Listeners:
    def __init__(self, show: Show, show_name: str) -> None:
        self.retained, self._show_name = RetainedMessages(), show_name
        self.switch_to(show)

    def switch_to(self, show: Show) -> None:
        self._triggers = [(each.source, each) for each in show.triggers if isinstance(each.source, MqttMessage)]
        self._feeds = [(each.feed, each) for each in show.inputs if each.feed]
        self._misses = Counter[str]()

    @property
    def filters(self) -> list[str]:
        return [source.topic for source, _ in self._triggers] + [feed.topic for feed, _ in self._feeds]

    def hear(self, topic: str, payload: bytes, *, retained: bool) -> Iterator[Trigger | SetInput | CommandError]:
        """A message that lacks a field is about something else, and is passed over."""
        triggers = [(source, trigger) for source, trigger in self._triggers if self._is_for(source.topic, topic)]
        feeds = [(feed, live) for feed, live in self._feeds if self._is_for(feed.topic, topic)]
        listeners = [
            *(_trigger_key(source) for source, _ in triggers if source.retained),
            *(_feed_key(*each) for each in feeds),
        ]
        is_news_to = self.retained.hear(topic, payload, listeners, retained=retained)
        for source, trigger in triggers:
            if (not retained or (source.retained and _trigger_key(source) in is_news_to)) and _fires(source, payload):
                yield trigger
        for feed, live in feeds:
            if _feed_key(feed, live) in is_news_to:
                try:
                    if (value := _value(payload, feed.field)) is not _ABSENT:
                        yield SetInput(live.name, value)
                except CommandError as refusal:
                    yield CommandError(f"the input '{live.name}' was not set: {refusal}")

    def unmet(self, topic: str) -> list[str]:
        """The triggers on this topic as they are typed, the first few times that it is asked."""
        own = [trigger for source, trigger in self._triggers if self._is_for(source.topic, topic)]
        self._misses.update(causes := list(dict.fromkeys(trigger.cause for trigger in own)))
        return [cause for cause in causes if self._misses[cause] <= _MISSES_TOLD]

    def _is_for(self, topic_filter: str, topic: str) -> bool:
        return is_meant_by(topic_filter, topic, self._show_name)


def _trigger_key(source: MqttMessage) -> Hashable:
    """An edit that leaves this the same does not make the trigger a new one, which would get old messages again."""
    equals = _comparable(source.equals) if isinstance(source.equals, str) else source.equals
    return (source.field or "").lower(), equals


def _feed_key(feed: MqttFeed, live: DeclaredInput) -> Hashable:
    """An input whose declared value is edited has lost what it was fed, so it counts as a new one."""
    return (feed.field or "").lower(), name_key(live.name), live.initial


def _value(payload: bytes, field: str | None) -> object:
    text = payloads.decoded(payload, MAX_MESSAGE_BYTES)
    if field is None:
        return text
    # As text, so that a price keeps its zeros.
    value = payloads.parsed(text, read_decimal=str) if text.strip() else None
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
    except CommandError:
        return False
    if value is _ABSENT or source.equals is None:
        return value is not _ABSENT
    if isinstance(source.equals, Fraction):
        return payloads.as_number(value) == float(source.equals)
    return _comparable(value) == _comparable(source.equals)


def _comparable(value: object) -> str:
    return payloads.unquoted(value).casefold() if isinstance(value, str) else json.dumps(value)
