"""`when mqtt(...)` and `from mqtt(...)`: their arguments, and which messages they take."""

import hashlib
import logging
import re
from collections import Counter
from collections.abc import Hashable, Iterator
from fractions import Fraction
from typing import Annotated

from pydantic import AfterValidator, Field, StrictBool, StrictStr

from elscene import payloads
from elscene.errors import CommandError, ElsceneError
from elscene.model.commands import SetInput
from elscene.model.inputs import DeclaredInput
from elscene.model.rules import Trigger
from elscene.model.settings import Settings
from elscene.model.show import Show, name_key
from elscene.sources.events import Event, EventSource, Reaction
from elscene.sources.mqtt.retained import RetainedMessages
from elscene.sources.mqtt.topics import check_topic, is_meant_by
from elscene.wording import did_you_mean

_log = logging.getLogger("elscene")

_MAX_LOGGED_MISSES = 3
_MAX_QUOTED_CHARS = 200
_MAX_LAST_VALUES = 4096
_NULL = object()


def _topic_filter(topic: str) -> str:
    levels = topic.split("/")
    if not topic or "\0" in topic:
        raise ValueError('must be an MQTT topic; write one such as "home/doorbell"')
    if "#" in levels[:-1] or any(len(level) > 1 and re.search("[+#]", level) for level in levels):
        raise ValueError('may hold `+` only as a whole level and `#` only as the last; write it as in "home/+/door/#"')
    return topic


class MqttFeed(Settings):
    """The arguments of `from mqtt(...)`."""

    topic: Annotated[str, AfterValidator(_topic_filter)]
    field: str | None = None
    is_json: StrictBool = Field(False, alias="json")
    """Whether a text comes as a JSON string, whose quotes and escapes are to be taken off."""


class MqttTrigger(Settings):
    """The arguments of `when mqtt(...)`."""

    topic: Annotated[str, AfterValidator(_topic_filter)]
    field: str | None = None
    equals: StrictStr | StrictBool | Fraction | None = Field(None, alias="is")
    retained: StrictBool = False
    changed: StrictBool = False


class MqttSource(EventSource):
    """Matches messages to triggers and inputs. The daemon's connection brings them, since it carries commands too."""

    kind = "mqtt"
    trigger_settings = MqttTrigger
    feed_settings = MqttFeed

    def prepare(self) -> None:
        self.retained = RetainedMessages()
        self._triggers: list[tuple[MqttTrigger, Trigger]] = []
        self._feeds: list[tuple[MqttFeed, DeclaredInput]] = []
        self._last_values: dict[tuple[str, str | None], bytes] = {}
        """A digest of the last value of each topic and field that a `changed:` trigger has heard."""
        self._miss_counts = Counter[str]()

    def subscribe(self, show: Show) -> None:
        super().subscribe(show)
        self._miss_counts.clear()
        self._triggers = [(each.source, each) for each in self.triggers if isinstance(each.source, MqttTrigger)]
        self._feeds = [(each.feed, each) for each in self.inputs if isinstance(each.feed, MqttFeed)]

    @property
    def filters(self) -> list[str]:
        """The topic filters that the show listens to."""
        return [settings.topic for settings, _ in self._triggers] + [feed.topic for feed, _ in self._feeds]

    def match(self, event: Event) -> Iterator[Reaction]:
        """A message that lacks an input's field is about something else, and is passed over."""
        triggers = [each for each in self._triggers if self._is_for(each[0].topic, event.address)]
        feeds = [each for each in self._feeds if self._is_for(each[0].topic, event.address)]
        listeners = [
            *(_trigger_key(settings) for settings, _ in triggers if settings.retained),
            *(_feed_key(*each) for each in feeds),
        ]
        is_new_to = self.retained.receive(event.address, event.payload, listeners, retained=event.is_retained)
        # A retained message that fires nothing is no value that a trigger has seen.
        hearing = (each for each, _ in triggers if each.changed and (not event.is_retained or each.retained))
        has_changed = {field: self._note_value(event, field) for field in {each.field for each in hearing}}
        for settings, trigger in triggers:
            counts = not event.is_retained or (settings.retained and _trigger_key(settings) in is_new_to)
            counts = counts and (not settings.changed or has_changed[settings.field])
            if counts and payloads.fits(event.payload, settings.field, settings.equals):
                yield trigger
        for feed, declared in feeds:
            if _feed_key(feed, declared) in is_new_to:
                try:
                    if (value := self._fed_value(event, feed, declared)) is not None:
                        yield SetInput(declared.name, value)
                except CommandError as error:
                    yield CommandError(f"the input '{declared.name}' was not set: {error}")

    def read(self, event: Event, trigger: Trigger, field: str | None) -> object:
        own_field = trigger.source.field if isinstance(trigger.source, MqttTrigger) else None
        return super().read(event, trigger, own_field if field is None else field)

    def is_repeat(self, event: Event) -> bool:
        listeners = [settings for settings, _ in self._triggers if self._is_for(settings.topic, event.address)]
        return any(each.changed and payloads.fits(event.payload, each.field, each.equals) for each in listeners)

    def triggers_at(self, address: str) -> list[Trigger]:
        return [trigger for settings, trigger in self._triggers if self._is_for(settings.topic, address)]

    def explain_unused(self, event: Event) -> str:
        if self.is_repeat(event):
            return "its value has not changed"
        hint = super().explain_unused(event)
        every: list[MqttTrigger | MqttFeed] = [each for each, _ in self._triggers]
        every += [each for each, _ in self._feeds]
        listeners = [each for each in every if self._is_for(each.topic, event.address)]
        if not listeners:
            return did_you_mean(event.address, self.filters) or hint
        field = listeners[0].field
        try:
            value = payloads.field_value(event.payload, field, null=_NULL)
        except CommandError as error:
            return str(error)
        if value is _NULL:
            return f"its `{field}` is null"
        if value is None:
            return f"its payload has no field `{field}`"
        return f"{hint}, since its {f'`{field}`' if field else 'payload'} is {payloads.quote(value)}"

    @classmethod
    def parse_event(cls, text: str) -> Event:
        """Reads `TOPIC [PAYLOAD]`. A topic that has spaces stands in quotes."""
        found = re.fullmatch(r"""(?:"([^"]*)"|'([^']*)'|([^\s"']\S*))(?:\s+(.*))?""", text, re.DOTALL)
        if not found:
            raise ElsceneError("a message needs a topic", "write one such as `mqtt home/door open`")
        topic = found[1] or found[2] or found[3] or ""
        check_topic(topic)
        return Event(cls.kind, topic, (found[4] or "").encode())

    def _note_value(self, event: Event, field: str | None) -> bool:
        """Returns whether the message's value differs from the last on its topic. One without the field has none."""
        try:
            value = payloads.field_value(event.payload, field)
        except CommandError:
            return False
        if value is None:
            return False
        number = payloads.as_number(value)
        text = payloads.comparable(value) if number is None else repr(number)
        digest = hashlib.sha256(text.encode(errors="replace")).digest()
        before = self._last_values.pop((event.address, field), None)
        self._last_values[event.address, field] = digest
        if len(self._last_values) > _MAX_LAST_VALUES:
            del self._last_values[next(iter(self._last_values))]
        return digest != before

    def _fed_value(self, event: Event, feed: MqttFeed, declared: DeclaredInput) -> object:
        """Returns what a message gives an input, or None. The first few that lack the input's field are logged."""
        value = payloads.field_value(event.payload, feed.field, null=_NULL)
        if value is None and event.payload.strip():
            self._miss_counts[declared.name] += 1
            if self._miss_counts[declared.name] <= _MAX_LOGGED_MISSES:
                text = payloads.quote(event.payload.decode(errors="replace"), _MAX_QUOTED_CHARS)
                _log.info(
                    "%s on %s has no field `%s`, for the input `%s`",
                    text,
                    payloads.quote(event.address),
                    feed.field,
                    declared.name,
                )
        if value is _NULL:
            return None
        if feed.is_json:
            return None if feed.field is None and value == "null" else payloads.without_json_quotes(value)
        return value

    def _is_for(self, topic_filter: str, topic: str) -> bool:
        return is_meant_by(topic_filter, topic, self.host.show_name)


def _trigger_key(settings: MqttTrigger) -> Hashable:
    """An edit that leaves this the same does not make the trigger a new one, which would get old messages again."""
    equals = payloads.comparable(settings.equals) if isinstance(settings.equals, str) else settings.equals
    return (settings.field or "").lower(), equals


def _feed_key(feed: MqttFeed, declared: DeclaredInput) -> Hashable:
    """An input whose declared value is edited has lost what it was fed, so it counts as a new one."""
    return (feed.field or "").lower(), name_key(declared.name), declared.initial
