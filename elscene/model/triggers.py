"""A show's triggers and inputs as it declares them, and the arguments of the clock's triggers."""

import re
from dataclasses import dataclass
from datetime import time
from fractions import Fraction
from typing import Annotated

from pydantic import BeforeValidator, Field

from elscene.model.scene import Scene
from elscene.model.settings import Settings, Within
from elscene.model.units import DURATION

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_HALF_DAY_S = 12 * 3600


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
    """The place on Earth, in degrees, by which the sun's times are worked out."""

    latitude: Annotated[Fraction, Within(-90, 90)]
    longitude: Annotated[Fraction, Within(-180, 180)]


class Startup(Settings):
    """Fires when a daemon starts with no loop or hold to resume."""


class Daily(Settings):
    """Fires at a local time of day."""

    time_of_day: Annotated[time, BeforeValidator(_time_of_day)] = Field(alias="time")
    days: Annotated[frozenset[int], BeforeValidator(_weekdays)] = frozenset(range(7))
    """The days of the week on which it fires, from 0 for Monday."""


class SunEvent(Settings):
    """Fires a set time before or after the sun rises or sets."""

    offset_s: Annotated[Fraction, Within(-_HALF_DAY_S, _HALF_DAY_S, DURATION)] = Field(Fraction(0), alias="offset")


class Sunrise(SunEvent):
    """The arguments of `when sunrise(...)`."""


class Sunset(SunEvent):
    """The arguments of `when sunset(...)`."""


CLOCK_TRIGGERS: dict[str, type[Settings]] = {"startup": Startup, "daily": Daily, "sunrise": Sunrise, "sunset": Sunset}
"""The triggers that the engine fires by itself. All others come from an event source."""


@dataclass(frozen=True)
class Trigger:
    """One `when` line, which plays or stops a scene."""

    source: Settings
    cause: str
    """The source as it is typed."""
    scene_name: str
    arguments: str
    """The arguments as they are typed, in their brackets. They tell two uses of one scene apart across restarts."""
    scene: Scene | None
    """The scene to play, with the trigger's arguments filled in, or None if the trigger stops it."""
    priority: int
    fade_s: Fraction

    @property
    def summary(self) -> str:
        """The line without its arguments and clauses, for logs."""
        return f"when {self.cause} {'play' if self.scene else 'stop'} {self.scene_name}"


@dataclass(frozen=True)
class DeclaredInput:
    """One `input` line."""

    name: str
    initial: Fraction | str
    feed: Settings | None
    """The event source that follows `from`, if one does."""
    may_be_cut_off: bool = False
    """Whether its file ends in the digits of its value, as a half-copied one may in the `0` of `0.5`."""
