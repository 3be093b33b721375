"""What starts and stops scenes in a daemon, and what feeds its inputs."""

import re
from dataclasses import dataclass
from datetime import time
from fractions import Fraction
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, StrictStr

from elscene.model.scene import Scene
from elscene.model.settings import Settings, Within
from elscene.model.units import DURATION

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_HALF_DAY_S = 12 * 3600


def _topic_filter(topic: str) -> str:
    levels = topic.split("/")
    if not topic or "\0" in topic:
        raise ValueError('must be an MQTT topic; write one such as "home/doorbell"')
    if "#" in levels[:-1] or any(len(level) > 1 and re.search("[+#]", level) for level in levels):
        raise ValueError('may hold `+` only as a whole level and `#` only as the last; write it as in "home/+/door/#"')
    return topic


def _field_path(path: str | None) -> str | None:
    if path is not None and not all(path.split(".")):
        raise ValueError('must name a JSON field; write one such as "state" or "door.open"')
    return path


def _time_of_day(text: object) -> time:
    match = isinstance(text, str) and re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(?::([0-5][0-9]))?", text.strip())
    if not match:
        raise ValueError('must be a time of day in quotes; write "00:00" to "23:59", on the 24-hour clock')
    hour, minute, second = (int(part or 0) for part in match.groups())
    return time(hour, minute, second)


def _weekdays(text: object) -> frozenset[int]:
    days: set[int] = set()
    for item in str(text).casefold().split(","):
        words = [word.strip() for word in re.split("[-\u2013\u2014]", item)]
        ends = [day for word in words for day, name in enumerate(_DAYS) if name.startswith(word) and word[2:]]
        if len(ends) != len(words) or len(ends) > 2:
            raise ValueError(f'holds "{item.strip()}", which is no day; write "mon-fri" or "wed,sat-sun"')
        days.update((ends[0] + step) % 7 for step in range((ends[-1] - ends[0]) % 7 + 1))
    return frozenset(days)


class Location(Settings):
    latitude: Annotated[Fraction, Within(-90, 90)]
    longitude: Annotated[Fraction, Within(-180, 180)]


class MqttFeed(Settings):
    topic: Annotated[str, AfterValidator(_topic_filter)]
    field: Annotated[str | None, AfterValidator(_field_path)] = None


class MqttMessage(Settings):
    topic: Annotated[str, AfterValidator(_topic_filter)]
    field: Annotated[str | None, AfterValidator(_field_path)] = None
    equals: StrictStr | StrictBool | Fraction | None = Field(None, alias="is")
    retained: StrictBool = False


class Startup(Settings):
    pass


class Daily(Settings):
    time_of_day: Annotated[time, BeforeValidator(_time_of_day)] = Field(alias="time")
    days: Annotated[frozenset[int], BeforeValidator(_weekdays)] = frozenset(range(7))
    """Monday is 0."""


class SunEvent(Settings):
    offset_s: Annotated[Fraction, Within(-_HALF_DAY_S, _HALF_DAY_S, DURATION)] = Field(Fraction(0), alias="offset")


class Sunrise(SunEvent):
    pass


class Sunset(SunEvent):
    pass


TRIGGER_SOURCES: dict[str, type[Settings]] = {
    "startup": Startup,
    "mqtt": MqttMessage,
    "daily": Daily,
    "sunrise": Sunrise,
    "sunset": Sunset,
}


@dataclass(frozen=True)
class Trigger:
    source: Settings
    cause: str
    """The source as typed."""
    scene_name: str
    arguments: str
    """As typed, in their brackets, or empty. They tell two uses of one scene apart across reloads and restarts."""
    scene: Scene | None
    """What to play, with the trigger's arguments filled in; None stops the scene."""
    priority: int
    fade_s: Fraction


@dataclass(frozen=True)
class DeclaredInput:
    name: str
    initial: Fraction | str
    feed: MqttFeed | None
    may_be_cut_off: bool = False
    """Its file ends in the digits of its value, as a half-copied one may in the `0` of `0.5`."""
