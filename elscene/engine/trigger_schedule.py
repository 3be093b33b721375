"""Works out when the clock's triggers are due, in the system's time zone, and hands out each of them once."""

import time
from bisect import bisect_left
from collections.abc import Iterator
from datetime import date, datetime, timedelta, timezone
from typing import NamedTuple

from elscene.model.show import Show
from elscene.model.triggers import Daily, Location, SunEvent, Sunrise, Trigger
from elscene.model.units import SECOND_NS

# The sun rises and sets at least once in this many days, even at a pole.
_MAX_GAP_DAYS = 370
# An offset, or a place far from the system's zone, moves a day's event into a neighbouring day.
_SPILL_DAYS = 2
# A clock that is further than this behind what has been handled makes a new start; cron draws the same line.
_MAX_REPEAT_NS = 3 * 3600 * SECOND_NS


class DueTrigger(NamedTuple):
    """A trigger, and a Unix time at which it is due."""

    time_ns: int
    trigger: Trigger


class Schedule:
    """Hands out each of the clock's triggers once, though the clock may start wrong and be stepped."""

    def __init__(self, show: Show, now_ns: int, handled_ns: int | None, horizon_ns: int = 60 * SECOND_NS) -> None:
        """`handled_ns` is how far an earlier run of the daemon got. Without it, the last day's triggers come first.

        It plans `horizon_ns` ahead, which must be well under a day. A change of the time zone is seen only after that.
        """
        self.cursor_ns = now_ns
        """Every trigger up to this time has been handed out."""
        self._show = show
        self._handled_ns = handled_ns
        self._horizon_ns = horizon_ns
        self._planned_ns = now_ns
        self._upcoming: list[DueTrigger] = []
        self._move_to(a_day_before(now_ns) if handled_ns is None else min(now_ns, handled_ns), now_ns)

    @property
    def next_ns(self) -> int:
        """Nothing is due before this time."""
        return self._upcoming[0].time_ns if self._upcoming else self._planned_ns

    def take_due(self, now_ns: int) -> list[DueTrigger]:
        """Returns the triggers that have fallen due since the last call. After a long gap each comes only once."""
        if now_ns >= self._planned_ns:
            found = due_between(self._show, self.cursor_ns, now_ns)
            self._planned_ns = now_ns + self._horizon_ns
            self._upcoming = due_between(self._show, now_ns, self._planned_ns)
        else:
            found = [each for each in self._upcoming if each.time_ns <= now_ns]
            del self._upcoming[: len(found)]
        self.cursor_ns = max(self.cursor_ns, now_ns)
        return found

    def note_fired(self, due: DueTrigger) -> None:
        """Notes that people have seen a trigger, so that it does not come again if the clock is put back a little."""
        self._handled_ns = due.time_ns

    def switch_to(self, show: Show) -> None:
        self._show = show
        self._upcoming = []
        self._planned_ns = self.cursor_ns

    def follow_clock_step(self, now_ns: int) -> None:
        """If the clock went back over a trigger, what plays came from a wrong time, so a day's triggers come again."""
        went_back_over = now_ns < self.cursor_ns and due_between(self._show, now_ns, self.cursor_ns)
        self._move_to(a_day_before(now_ns) if went_back_over else min(now_ns, self.cursor_ns), now_ns)

    def _move_to(self, cursor_ns: int, now_ns: int) -> None:
        if self._handled_ns is not None and self._handled_ns < now_ns + _MAX_REPEAT_NS:
            cursor_ns = max(cursor_ns, self._handled_ns)
        self.cursor_ns = self._planned_ns = cursor_ns
        self._upcoming = []


def due_between(show: Show, after_ns: int, through_ns: int) -> list[DueTrigger]:
    """Returns, in order, each trigger with its last time in a stretch. Its earlier times would change nothing more."""
    if hasattr(time, "tzset"):
        time.tzset()  # The zone may have been changed while the daemon ran.
    day_count = min((through_ns - after_ns) // (86_400 * SECOND_NS), _MAX_GAP_DAYS) + 2 * _SPILL_DAYS + 1
    last_day = _local(through_ns / SECOND_NS).date() + timedelta(_SPILL_DAYS)
    found = []
    for trigger in show.triggers:
        times_ns = _times_ns(trigger, show.location, (last_day - timedelta(back) for back in range(day_count)))
        time_ns = next((each for each in times_ns if each <= through_ns), after_ns)
        if time_ns > after_ns:
            found.append(DueTrigger(time_ns, trigger))
    return sorted(found, key=_order)


def a_day_before(time_ns: int) -> int:
    """Returns the same time of day on the day before, whether or not the clocks changed in between."""
    return round((_local(time_ns / SECOND_NS) - timedelta(1)).timestamp() * SECOND_NS)


def local_time(time_ns: int) -> datetime:
    """Returns what the wall clock shows at a Unix time, to the microsecond."""
    return _local(time_ns // SECOND_NS).replace(microsecond=time_ns % SECOND_NS // 1000)


def unix_time_ns(moment: datetime) -> int:
    """Returns the first Unix time at which the wall clock shows this time or a later one, or that of a zoned time."""
    whole = moment.replace(microsecond=0)
    return (round(whole.timestamp()) if moment.tzinfo else _first_s(whole)) * SECOND_NS + moment.microsecond * 1000


def _order(due: DueTrigger) -> tuple[int, str]:
    """The times of an hour that the clocks skip all fall on one instant, and keep their order there."""
    source = due.trigger.source
    return due.time_ns, str(source.time_of_day) if isinstance(source, Daily) else ""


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
    """Returns the first instant at which the wall clock shows this time or a later one."""
    early_s, late_s = sorted(round(wanted.replace(fold=fold).timestamp()) for fold in (0, 1))
    if _local(early_s) == wanted:
        return early_s
    return early_s + bisect_left(range(early_s, late_s), wanted, key=_local)


def _sun_s(event: SunEvent, location: Location, day: date) -> int | None:
    """Returns None on a day when the sun does not rise, or does not set."""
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
