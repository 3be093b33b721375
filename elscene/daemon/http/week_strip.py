"""Keeps the page's picture of the week ahead up to date, from a thread that works only in the gaps between frames."""

import json
import logging
import threading
import time
import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import date, timedelta
from typing import Any

from elscene.engine.engine import Engine
from elscene.engine.upcoming import Upcoming
from elscene.local_time import day_and_time, local_time, time_of_day, time_on_day_s
from elscene.model.calendar import DAY_S
from elscene.model.units import SECOND_NS
from elscene.pause_points import pause_for_frames, with_pause_points
from elscene.rehearsal.week_ahead import DAY_COUNT, Stretch, Week, WeekAhead, has_schedule
from elscene.wording import quoted

_log = logging.getLogger("elscene")

_MIN_REST_S = 0.3
_REST_PER_WORK = 19
_REFRESH_NS = 300 * SECOND_NS
_NO_WEEK = json.dumps({"week": None})


class WeekStrip:
    """Works the week out again when anything that it depends on has changed, for a twentieth of the time at most."""

    def __init__(self, idle_s: Callable[[], float]) -> None:
        self.actions: Sequence[Upcoming] = ()
        """The first things that rules will do in that week."""
        self._thread = ThreadPoolExecutor(1, "week", pause_for_frames, (idle_s,))
        self._closed = threading.Event()
        self._job: Future[None] | None = None
        self._made_from: object = None
        self._rest_until_s = 0.0
        self._message: str | None = None

    def follow(self, engine: Engine) -> str | None:
        """Starts on a new week if one is needed, and returns the latest message for the page, if there is one yet."""
        playback = engine.playback
        sources = (
            weakref.ref(engine.prepared),
            engine.time.now_ns() // _REFRESH_NS,
            (playback.runs, playback.scheduled, playback.winners, playback.inputs),
            engine.live_readings,
        )
        is_free = (not self._job or self._job.done()) and time.monotonic() >= self._rest_until_s
        if is_free and sources != self._made_from:
            self._made_from = sources
            if playback.scheduled or has_schedule(engine.show):
                self._job = self._thread.submit(self._work_out, WeekAhead(engine))
            else:
                self._message, self.actions = _NO_WEEK, ()
        return self._message

    def close(self) -> None:
        self._closed.set()
        self._thread.shutdown(wait=False)

    def _work_out(self, ahead: WeekAhead) -> None:
        began_s = time.thread_time()
        try:
            week = ahead.work_out(self._closed)
            pieces = json.JSONEncoder().iterencode({"week": _week_as_json(week, list(ahead.show.scenes))})
            self._message, self.actions = "".join(with_pause_points(pieces)), week.actions
        except Exception as error:
            _log.error("a fault in elscene, while working out the week: %r", error)
            self._message, self.actions = _NO_WEEK, ()
        self._rest_until_s = time.monotonic() + max(_MIN_REST_S, _REST_PER_WORK * (time.thread_time() - began_s))


def _week_as_json(week: Week, declared_names: list[str]) -> dict[str, Any]:
    today = local_time(week.start_ns).date()
    played = {each.scene for each in week.stretches}
    notes = []
    if week.left_out:
        notes.append(f"It leaves out {quoted(dict.fromkeys(each.cause for each in week.left_out), 'and')}.")
    if week.cut_off_ns:
        until = day_and_time(week.cut_off_ns // (60 * SECOND_NS) * 60 * SECOND_NS, week.start_ns)
        notes.append(f"The rules act so often that it reaches only as far as {until}.")
    return {
        "days": [_day_as_json(today + timedelta(number), week) for number in range(DAY_COUNT)],
        "priorities": sorted({each.priority for each in week.stretches}, reverse=True),
        "scenes": [name for name in declared_names if name in played],
        "zone": time.strftime("%Z", time.localtime(week.start_ns // SECOND_NS)),
        "notes": notes,
    }


def _day_as_json(day: date, week: Week) -> dict[str, Any]:
    """Places in a day are shares of its 24 hours on the wall clock."""
    start_ns, end_ns = (time_on_day_s(day, time_s) * SECOND_NS for time_s in (0, DAY_S))

    def share(time_ns: int) -> float:
        moment = local_time(max(time_ns, start_ns))
        return 1 if time_ns >= end_ns else round((moment.hour * 3600 + moment.minute * 60 + moment.second) / DAY_S, 5)

    def as_json(stretch: Stretch) -> dict[str, Any]:
        from_ns = max(stretch.start_ns, start_ns)
        begin = "now" if from_ns == week.start_ns else time_of_day(from_ns)
        end = "24:00" if stretch.end_ns >= end_ns else time_of_day(stretch.end_ns)
        return {
            "scene": stretch.scene,
            "priority": stretch.priority,
            "from": share(from_ns),
            "to": share(stretch.end_ns),
            "times": f"{begin} to {end}",
            "date": f"{local_time(from_ns):%Y-%m-%dT%H:%M:%S}",
        }

    own = (each for each in with_pause_points(week.stretches) if each.start_ns < end_ns and each.end_ns > start_ns)
    return {
        "name": f"{day:%a} {day.day}",
        "known": [share(week.start_ns), share(week.cut_off_ns or end_ns)],
        "stretches": [as_json(each) for each in own],
    }
