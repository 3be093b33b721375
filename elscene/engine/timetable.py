"""Hands out each of the clock's triggers once, though the clock may start wrong and be stepped."""

from elscene.engine import schedule
from elscene.engine.schedule import DueTrigger
from elscene.model.show import Show
from elscene.model.units import SECOND_NS

_PLANNED_NS = 60 * SECOND_NS
# A clock that is further than this behind what has been handled makes a new start; cron draws the same line.
_LONGEST_REPEAT_NS = 3 * 3600 * SECOND_NS


class Timetable:
    def __init__(self, show: Show, now_ns: int, handled_ns: int | None) -> None:
        """`handled_ns` is how far an earlier run of the daemon got."""
        self._show, self._handled_ns = show, handled_ns
        self._upcoming: list[DueTrigger] = []
        self.cursor_ns = self._planned_ns = now_ns
        """Every trigger up to here has been handed out."""
        self._move_to(schedule.a_day_before(now_ns) if handled_ns is None else min(now_ns, handled_ns), now_ns)

    @property
    def next_ns(self) -> int:
        """Nothing is due before this."""
        return self._upcoming[0].time_ns if self._upcoming else self._planned_ns

    def due(self, now_ns: int) -> list[DueTrigger]:
        """Those since the last call. After a long gap, each trigger comes once, with its last time."""
        if now_ns >= self._planned_ns:
            found = schedule.between(self._show, self.cursor_ns, now_ns)
            self._upcoming = schedule.between(self._show, now_ns, now_ns + _PLANNED_NS)
            self._planned_ns = now_ns + _PLANNED_NS
        else:
            found = [each for each in self._upcoming if each.time_ns <= now_ns]
            del self._upcoming[: len(found)]
        self.cursor_ns = max(self.cursor_ns, now_ns)
        return found

    def note_fired(self, appointment: DueTrigger) -> None:
        """People have seen it, so it is not to come again when the clock is put back a little."""
        self._handled_ns = appointment.time_ns

    def switch_to(self, show: Show) -> None:
        self._show, self._upcoming, self._planned_ns = show, [], self.cursor_ns

    def follow_step(self, now_ns: int) -> None:
        """If the clock went back over a trigger, the look came from a wrong time, and a day's triggers come again."""
        went_back_over = now_ns < self.cursor_ns and schedule.between(self._show, now_ns, self.cursor_ns)
        self._move_to(schedule.a_day_before(now_ns) if went_back_over else min(now_ns, self.cursor_ns), now_ns)

    def _move_to(self, cursor_ns: int, now_ns: int) -> None:
        if self._handled_ns is not None and self._handled_ns < now_ns + _LONGEST_REPEAT_NS:
            cursor_ns = max(cursor_ns, self._handled_ns)
        self.cursor_ns = self._planned_ns = cursor_ns
        self._upcoming = []
