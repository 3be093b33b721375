"""Works out what a running show will play in the coming days, if nothing but time happens to it."""

import threading
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

from elscene.engine.engine import Engine
from elscene.engine.upcoming import Upcoming, actions_of, turn_of
from elscene.local_time import local_time, time_on_day_s
from elscene.model.readings import ClockSignal
from elscene.model.rules import Condition, Rule, Trigger
from elscene.model.show import Show
from elscene.model.signal import parts_of
from elscene.model.triggers import Daily, Every, SunEvent
from elscene.model.units import SECOND_NS
from elscene.pause_points import pause_point
from elscene.rehearsal.virtual_engine import VirtualEngine

DAY_COUNT = 7
MAX_STEPS = 4000
# An `every` that is quicker than this would use up the steps, and could not be seen in a picture of a day.
MIN_PERIOD_S = 600

_MAX_ACTIONS = 20


class Stretch(NamedTuple):
    """A time for which one scene or playlist plays at a priority."""

    scene: str
    priority: int
    start_ns: int
    end_ns: int


class Week(NamedTuple):
    """What will play from `start_ns` to the end of the sixth day after it."""

    start_ns: int
    stretches: list[Stretch]
    actions: list[Upcoming]
    """The first things that rules will do."""
    cut_off_ns: int | None
    """How far it was worked out, if the rules act too often for the whole week."""
    left_out: list[Trigger]
    """The rules that were passed over, since they fire too often."""


def has_schedule(show: Show) -> bool:
    """Says whether any rule that counts for the week follows the clock."""
    sources = [each.source for each in show.triggers if not _is_too_quick(each)]
    signals = [each.condition for each in show.while_rules]
    signals += [each.signal for each in sources if isinstance(each, Condition)]
    return any(isinstance(each, Daily | SunEvent | Every | ClockSignal) for each in (*sources, *parts_of(signals)))


class WeekAhead(VirtualEngine):
    """A copy of a running engine. Make it in that engine's thread; `work_out` may then run in any other."""

    def __init__(self, original: Engine) -> None:
        show = original.show
        self._left_out = [each for each in show.triggers if _is_too_quick(each)]
        kept = replace(show, rules=tuple(each for each in show.rules if not _is_too_quick(each)))
        # A daemon fires its triggers a moment early.
        now_ns = max(original.time.now_ns(), original._schedule.cursor_ns)
        super().__init__(original.prepared.copy_for(kept), original.name, now_ns, now_ns)
        self._actions: list[Upcoming] = []
        self._controller.playback = original.playback
        self._controller.live_readings = original.live_readings
        self._controller.timecodes = dict(original.timecodes)

    def work_out(self, cancelled: threading.Event) -> Week:
        start_ns = now_ns = self.time.now_ns()
        end_ns = time_on_day_s(local_time(start_ns).date() + timedelta(DAY_COUNT), 0) * SECOND_NS
        self.adopt(self.playback)
        self.observers.on_rule.append(self._note_rule)
        stretches = []
        since_ns: dict[tuple[str, int], int] = {}
        for _ in range(MAX_STEPS):
            pause_point()
            list(self.run_until(now_ns))
            playing = [(run.scene or "", run.priority) for run in self.playing]
            stretches += [Stretch(*each, since, now_ns) for each, since in since_ns.items() if each not in playing]
            since_ns = {each: since_ns.get(each, now_ns) for each in playing}
            now_ns = min(end_ns, max(now_ns + 1, self.next_work_ns))
            if now_ns == end_ns or cancelled.is_set():
                break
            self._virtual_clock.time_ns = now_ns
        stretches += [Stretch(*each, since, now_ns) for each, since in since_ns.items()]
        stretches.sort(key=lambda each: (each.start_ns, each.priority))
        return Week(start_ns, stretches, self._actions, now_ns if now_ns < end_ns else None, self._left_out)

    def _note_rule(self, rule: Rule, words: str) -> None:
        if len(self._actions) < _MAX_ACTIONS:
            at_s = self.time.now_ns() / SECOND_NS
            if isinstance(rule, Trigger):
                self._actions += actions_of(rule, at_s)
            else:
                self._actions.append(turn_of(rule, at_s, starts=words == rule.summary))


def _is_too_quick(rule: Rule) -> bool:
    return isinstance(rule, Trigger) and isinstance(rule.source, Every) and rule.source.period_s < MIN_PERIOD_S
