"""The arguments of the triggers that the engine fires by itself, by the clock or at its start."""

from datetime import date
from fractions import Fraction
from typing import Annotated

from pydantic import Field, PlainValidator

from elscene.model.calendar import DAY_S, EVERY_WEEKDAY, Dates, read_dates, read_time_of_day_s, read_weekdays
from elscene.model.settings import Settings, Within
from elscene.model.units import DURATION

SunOffset = Within(-DAY_S // 2, DAY_S // 2, DURATION)


class Location(Settings):
    """The place on Earth, in degrees, by which the sun's times are worked out."""

    latitude: Annotated[Fraction, Within(-90, 90)]
    longitude: Annotated[Fraction, Within(-180, 180)]


class Startup(Settings):
    """Fires when a daemon starts with no loop or hold to resume."""


class Daily(Settings):
    """Fires at a local time of day."""

    time_of_day_s: Annotated[int, PlainValidator(read_time_of_day_s)] = Field(alias="time")
    days: Annotated[frozenset[int], PlainValidator(read_weekdays)] = EVERY_WEEKDAY
    """The days of the week on which it fires, from 0 for Monday."""
    dates: Annotated[Dates, PlainValidator(read_dates)] = Dates()

    def fires_on(self, day: date) -> bool:
        return day.weekday() in self.days and day in self.dates


class Every(Settings):
    """Fires on a grid of local time that starts at each midnight."""

    period_s: Annotated[Fraction, Within(Fraction(1, 10), DAY_S, DURATION)] = Field(alias="period")


class SunEvent(Settings):
    """Fires a set time before or after the sun rises or sets."""

    offset_s: Annotated[Fraction, SunOffset] = Field(Fraction(0), alias="offset")


class Sunrise(SunEvent):
    """The arguments of `when sunrise(...)`."""


class Sunset(SunEvent):
    """The arguments of `when sunset(...)`."""


CLOCK_TRIGGERS: dict[str, type[Settings]] = {
    "startup": Startup, "daily": Daily, "every": Every, "sunrise": Sunrise, "sunset": Sunset,
}  # fmt: skip
"""Every other trigger is a condition or an `ended`, or comes from an event source."""
