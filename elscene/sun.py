"""Works out when the sun rises and sets, and whether it is up, at any latitude."""

import math
from bisect import bisect_left
from datetime import UTC, date, datetime, timedelta, timezone
from functools import lru_cache

from elscene.model.calendar import DAY_S
from elscene.model.triggers import Location

_HALF_DAY_S = DAY_S // 2
# At sunrise, the sun's middle is this far below the horizon: its own radius, and what the air lifts it by.
_HORIZON_DEGREES = -0.79
_MAX_DISAGREEMENT_S = 600
_UNIX_EPOCH_JULIAN_DAY = 2_440_587.5


def sun_event_s(location: Location, day: date, *, rises: bool) -> int | None:
    """Returns the Unix time of a day's sunrise or sunset, or None if the sun does not rise, or does not set."""
    from astral import Observer, sun

    observer = Observer(float(location.latitude), float(location.longitude))
    # In this zone the event is near the middle of the day, so no day has two and none is lost at midnight.
    hours = float(location.longitude) / 15 + (6 if rises else -6)
    try:
        found = (sun.sunrise if rises else sun.sunset)(observer, day, timezone(timedelta(hours=hours)))
    except ValueError:
        return None
    return round(found.timestamp())


def is_sun_up(location: Location, unix_s: int) -> bool:
    is_up_at_start, crossing_s = _half_day(location, _half_day_number(location, unix_s))
    return is_up_at_start != (crossing_s is not None and crossing_s <= unix_s)


def horizon_crossings_s(location: Location, after_s: int, through_s: int) -> list[int]:
    """Returns the times in a stretch at which `is_sun_up` changes."""
    numbers = range(_half_day_number(location, after_s), _half_day_number(location, through_s) + 1)
    crossings_s = (_half_day(location, number)[1] for number in numbers)
    return [time_s for time_s in crossings_s if time_s is not None and after_s < time_s <= through_s]


def _half_day_number(location: Location, unix_s: int) -> int:
    """Half days run between the sun's lowest and highest points, so it crosses the horizon at most once in each."""
    number = (unix_s + round(float(location.longitude) * 240)) // _HALF_DAY_S
    if unix_s < _half_day_start_s(location, number):
        return number - 1
    return number if unix_s < _half_day_start_s(location, number + 1) else number + 1


@lru_cache(64)
def _half_day_start_s(location: Location, number: int) -> int:
    from astral import julian, sun

    mean_s = number * _HALF_DAY_S - round(float(location.longitude) * 240)
    century = julian.julianday_to_juliancentury(julian.julianday(datetime.fromtimestamp(mean_s, UTC).date()))
    return mean_s - round(sun.eq_of_time(century) * 60)


@lru_cache(64)
def _half_day(location: Location, number: int) -> tuple[bool, int | None]:
    """Returns whether the sun is up at the start of a half day, and when it crosses the horizon in it, if it does.

    It goes by the sun's height, since next to a polar night or day a sunrise can lack its sunset.
    """

    def is_up(unix_s: int) -> bool:
        return _elevation_degrees(location, unix_s) > _HORIZON_DEGREES

    start_s, end_s = (_half_day_start_s(location, each) for each in (number, number + 1))
    is_up_at_start = is_up(start_s)
    if is_up(end_s) == is_up_at_start:
        return is_up_at_start, None
    crossing_s = start_s + bisect_left(range(start_s, end_s - 1), True, key=lambda each: is_up(each) != is_up_at_start)
    # Where `sunrise` or `sunset` fires, `dark` turns on that very second.
    day = datetime.fromtimestamp(crossing_s, UTC).date()
    for shift in (0, -1, 1):
        event_s = sun_event_s(location, day + timedelta(shift), rises=not is_up_at_start)
        if event_s is not None and abs(event_s - crossing_s) < _MAX_DISAGREEMENT_S and start_s <= event_s < end_s:
            return is_up_at_start, event_s
    return is_up_at_start, crossing_s


def _elevation_degrees(location: Location, unix_s: int) -> float:
    """Astral's own `elevation` moves an observer off the pole, where the sun would then set several times."""
    from astral import julian, sun

    century = julian.julianday_to_juliancentury(_UNIX_EPOCH_JULIAN_DAY + unix_s / DAY_S)
    hour_angle = math.radians(unix_s % DAY_S / 240 + float(location.longitude) + sun.eq_of_time(century) / 4 - 180)
    latitude = math.radians(location.latitude)
    declination = math.radians(sun.sun_declination(century))
    sine = math.sin(latitude) * math.sin(declination) + math.cos(latitude) * math.cos(declination) * math.cos(
        hour_angle
    )
    return math.degrees(math.asin(min(1.0, max(-1.0, sine))))
