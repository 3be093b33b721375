"""When the clock's triggers are due, in the system's time zone."""

import time
from bisect import bisect_left
from collections.abc import Iterator
from datetime import date, datetime, timedelta, timezone
from typing import NamedTuple

from elscene.model.show import Show
from elscene.model.triggers import Daily, Location, SunEvent, Sunrise, Trigger
from elscene.model.units import SECOND_NS

# The sun rises and sets at least once in this many days, even at a pole.
_LONGEST_GAP_DAYS = 370
# An offset, or a place far from the system's zone, moves a day's event into a neighbouring day.
_SPILL_DAYS = 2


class DueTrigger(NamedTuple):
    time_ns: int
    trigger: Trigger


def between(show: Show, after_ns: int, through_ns: int) -> list[DueTrigger]:
    """Each trigger's last time in that stretch, in order. Its earlier times lead nowhere that the last does not."""
    if hasattr(time, "tzset"):
        time.tzset()  # The zone may have been changed while the daemon ran.
    day_count = min((through_ns - after_ns) // (86_400 * SECOND_NS), _LONGEST_GAP_DAYS) + 2 * _SPILL_DAYS + 1
    last_day = _local(through_ns / SECOND_NS).date() + timedelta(_SPILL_DAYS)
    found = []
    for trigger in show.triggers:
        times_ns = _times_ns(trigger, show.location, (last_day - timedelta(back) for back in range(day_count)))
        time_ns = next((each for each in times_ns if each <= through_ns), after_ns)
        if time_ns > after_ns:
            found.append(DueTrigger(time_ns, trigger))
    return sorted(found, key=_order)


def a_day_before(time_ns: int) -> int:
    """The same time of day, whether or not the clocks changed in between."""
    return round((_local(time_ns / SECOND_NS) - timedelta(1)).timestamp() * SECOND_NS)


def shown(time_ns: int) -> str:
    return f"{_local(time_ns / SECOND_NS):%Y-%m-%d %H:%M}"


def _order(appointment: DueTrigger) -> tuple[int, str]:
    """The times of an hour that the clocks skip all fall on one instant, and keep their order there."""
    source = appointment.trigger.source
    return appointment.time_ns, str(source.time_of_day) if isinstance(source, Daily) else ""


def _times_ns(trigger: Trigger, location: Location | None, days: Iterator[date]) -> Iterator[int]:
    source = trigger.source
    if isinstance(source, Daily):
        yield from (
            _first_s(datetime.combine(day, source.time_of_day)) * SECOND_NS
            for day in days
            if day.weekday() in source.days
        )
    elif isinstance(source, SunEvent) and location:
        times_s = (_sun_s(source, location, day) for day in days)
        yield from (round((time_s + source.offset_s) * SECOND_NS) for time_s in times_s if time_s is not None)


def _first_s(wanted: datetime) -> int:
    """The first instant at which the wall clock shows this time or a later one."""
    early_s, late_s = sorted(round(wanted.replace(fold=fold).timestamp()) for fold in (0, 1))
    if _local(early_s) == wanted:
        return early_s
    return early_s + bisect_left(range(early_s, late_s), wanted, key=_local)


def _sun_s(event: SunEvent, location: Location, day: date) -> int | None:
    """None on a day when the sun does not rise, or does not set."""
    from astral import Observer, sun

    observer = Observer(float(location.latitude), float(location.longitude))
    # In this zone the event is near the middle of the day, so no day has two and none is lost at midnight.
    hours = float(location.longitude) / 15 + (6 if isinstance(event, Sunrise) else -6)
    try:
        found = (sun.sunrise if isinstance(event, Sunrise) else sun.sunset)(
            observer, day, timezone(timedelta(hours=hours))
        )
    except ValueError:
        return None
    return round(found.timestamp())


def _local(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s)
