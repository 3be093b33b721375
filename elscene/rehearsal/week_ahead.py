"""Works out what a running show will do in the coming days, if nothing but time happens to it."""

import threading
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

from elscene.engine.engine import Engine
from elscene.engine.trigger_schedule import MAX_GAP_DAYS
from elscene.local_time import local_time, time_on_day_s
from elscene.model.readings import ClockSignal
from elscene.model.rules import Rule, Trigger
from elscene.model.show import Show
from elscene.model.signal import parts_of
from elscene.model.triggers import Daily, Every, SunEvent
from elscene.model.units import SECOND_NS
from elscene.pause_points import pause_point
from elscene.rehearsal.change_report import Change
from elscene.rehearsal.virtual_engine import VirtualEngine

DAY_COUNT = 7

# These are enough for a rule that looks at the clock once a minute.
_MAX_STEPS = 12_000
_MAX_CHANGES = 3000
# An `every` that is quicker than this would use up the changes, and could not be seen in a picture of a day.
_MIN_PERIOD_S = 600


class Stretch(NamedTuple):
    """A time for which one scene or playlist plays at a priority."""

    scene: str
    priority: int
    start_ns: int
    end_ns: int


class Week(NamedTuple):
    """What will happen from `start_ns` to the end of the sixth day after it."""

    start_ns: int
    stretches: list[Stretch]
    changes: list[Change]
    """The lines that a rehearsal would print. If the week has none, they are the first of the coming year."""
    cut_off_ns: int | None
    """How far it was worked out, if the rules are too busy for the whole week."""
    left_out: list[Trigger]
    """The rules that were passed over, since they fire too often."""


def has_schedule(show: Show) -> bool:
    """Says whether any rule that counts for the week follows the clock."""
    sources = [each.source for each in show.triggers if not _is_too_quick(each)]
    parts = parts_of(each.condition for each in show.rules if each.condition)
    return any(isinstance(each, Daily | SunEvent | Every | ClockSignal) for each in (*sources, *parts))


class WeekAhead(VirtualEngine):
    """A copy of a running engine. Make it in that engine's thread; `work_out` may then run in any other."""

    def __init__(self, original: Engine) -> None:
        show = original.show
        self._left_out = [each for each in show.triggers if _is_too_quick(each)]
        kept = replace(show, rules=tuple(each for each in show.rules if not _is_too_quick(each)))
        # The original has fired what is due at this very time, and a daemon fires its triggers a moment early.
        now_ns = max(original.time.now_ns(), original._schedule.cursor_ns) + 1
        super().__init__(original.prepared.copy_for(kept), original.name, now_ns, now_ns)
        self._controller.playback = original.playback
        self._controller.live_readings = original.live_readings
        self._controller.timecodes = dict(original.timecodes)

    def work_out(self, cancelled: threading.Event) -> Week:
        start_ns = now_ns = self.time.now_ns()
        today = local_time(start_ns).date()
        end_ns, last_ns = (time_on_day_s(today + timedelta(days), 0) * SECOND_NS for days in (DAY_COUNT, MAX_GAP_DAYS))
        if not (self.playback.scheduled or has_schedule(self.show)):
            last_ns = end_ns
        self.adopt(self.playback)
        # The first report is of how things stand already.
        list(self.tell(None))
        stretches = []
        changes: list[Change] = []
        since_ns: dict[tuple[str, int], int] = {}
        for _ in range(_MAX_STEPS):
            pause_point()
            changes += (each for each in self.run_until(now_ns) if isinstance(each, Change))
            playing = [(run.scene or "", run.priority) for run in self.playing if now_ns < end_ns]
            stretches += [Stretch(*each, since, now_ns) for each, since in since_ns.items() if each not in playing]
            since_ns = {each: since_ns.get(each, now_ns) for each in playing}
            now_ns = max(now_ns + 1, min(self.next_work_ns, end_ns if now_ns < end_ns else last_ns))
            if now_ns >= (end_ns if changes else last_ns) or len(changes) >= _MAX_CHANGES or cancelled.is_set():
                break
            self._virtual_clock.time_ns = now_ns
        stretches += [Stretch(*each, since, now_ns) for each, since in since_ns.items()]
        stretches.sort(key=lambda each: (each.start_ns, each.priority))
        return Week(start_ns, stretches, changes, now_ns if now_ns < end_ns else None, self._left_out)


def _is_too_quick(rule: Rule) -> bool:
    return isinstance(rule, Trigger) and isinstance(rule.source, Every) and rule.source.period_s < _MIN_PERIOD_S
