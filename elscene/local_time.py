"""Converts between Unix time and the wall clock of the system's time zone."""

import time
from bisect import bisect_left
from datetime import date, datetime, timedelta

from elscene.model.units import SECOND_NS


def follow_zone_change() -> None:
    """Takes up the system's time zone, which may have been changed while the program ran."""
    if hasattr(time, "tzset"):
        time.tzset()


def local_time(time_ns: int) -> datetime:
    """Returns what the wall clock shows at a Unix time, to the microsecond."""
    return datetime.fromtimestamp(time_ns // SECOND_NS).replace(microsecond=time_ns % SECOND_NS // 1000)


def time_of_day(time_ns: int) -> str:
    """Returns a Unix time as `18:00`, or as `18:00:05` if it has seconds."""
    return f"{local_time(time_ns):%H:%M:%S}".removesuffix(":00")


def day_and_time(time_ns: int, now_ns: int) -> str:
    """Returns a Unix time as in `today 18:00` or `Mon 4 Jan 08:00`, with its year if that is not the present one."""
    day, today = (local_time(each).date() for each in (time_ns, now_ns))
    full = f"{day:%a} {day.day} {day:%b}" + ("" if day.year == today.year else f" {day.year}")
    name = {0: "today", 1: "tomorrow"}.get((day - today).days, full)
    return f"{name} {time_of_day(time_ns)}"


def utc_offset_s(unix_s: int) -> int:
    return time.localtime(unix_s).tm_gmtoff


def unix_time_ns(moment: datetime) -> int:
    """Returns the first Unix time at which the wall clock shows this time or a later one, or that of a zoned time."""
    whole = moment.replace(microsecond=0)
    return (round(whole.timestamp()) if moment.tzinfo else _first_s(whole)) * SECOND_NS + moment.microsecond * 1000


def time_on_day_s(day: date, time_of_day_s: int) -> int:
    """Returns the first Unix time at which the wall clock has reached a time of a day, which may lie past its end."""
    return _first_s(datetime(day.year, day.month, day.day) + timedelta(seconds=time_of_day_s))


def a_day_before(time_ns: int) -> int:
    """Returns the same time of day on the day before, whether or not the clocks changed in between."""
    return round((datetime.fromtimestamp(time_ns / SECOND_NS) - timedelta(1)).timestamp() * SECOND_NS)


def _first_s(wanted: datetime) -> int:
    early_s, late_s = sorted(round(wanted.replace(fold=fold).timestamp()) for fold in (0, 1))
    if datetime.fromtimestamp(early_s) == wanted:
        return early_s
    return early_s + bisect_left(range(early_s, late_s), wanted, key=datetime.fromtimestamp)
