"""Words the week ahead for a page: the next few changes as a list, and each day as a strip."""

import time
from datetime import date, timedelta
from typing import Any

from elscene.local_time import day_and_time, local_time, time_of_day, time_on_day_s
from elscene.model.calendar import DAY_S
from elscene.model.show import Show
from elscene.model.units import SECOND_NS
from elscene.pause_points import with_pause_points
from elscene.rehearsal.week_ahead import DAY_COUNT, Stretch, Week
from elscene.wording import listing

_MAX_COMING = 6
_MINUTE_NS = 60 * SECOND_NS


def schedule_as_json(week: Week, show: Show, *, has_days: bool) -> dict[str, Any]:
    """Times are worded here, since a browser may be in another time zone."""
    coming = [
        {"time": day_and_time(time_ns, week.start_ns), "unixNs": str(time_ns), "text": text, "cause": cause}
        for time_ns, text, cause in week.changes[:_MAX_COMING]
    ]
    left_out = listing(dict.fromkeys(each.cause for each in week.left_out), "and") if week.left_out else None
    return {"coming": coming, "leftOut": left_out, "week": _week_as_json(week, show) if has_days else None}


def _week_as_json(week: Week, show: Show) -> dict[str, Any]:
    days = [local_time(week.start_ns).date() + timedelta(number) for number in range(DAY_COUNT)]
    played = {each.scene for each in week.stretches}
    times_ns = [week.start_ns, time_on_day_s(days[-1], DAY_S - 1) * SECOND_NS]
    cut_off_ns = week.cut_off_ns
    return {
        "days": [_day_as_json(day, week) for day in days],
        "priorities": sorted({each.priority for each in week.stretches}, reverse=True),
        "scenes": [name for name in show.scenes if name in played],
        "zones": list(dict.fromkeys(map(_zone_at, times_ns))),
        "cutOff": cut_off_ns and day_and_time(cut_off_ns // _MINUTE_NS * _MINUTE_NS, week.start_ns),
    }


def _day_as_json(day: date, week: Week) -> dict[str, Any]:
    """Places in a day are shares of its 24 hours on the wall clock."""
    start_ns, end_ns = (time_on_day_s(day, time_s) * SECOND_NS for time_s in (0, DAY_S))

    def share(time_ns: int) -> float:
        moment = local_time(max(time_ns, start_ns))
        return 1 if time_ns >= end_ns else (moment.hour * 3600 + moment.minute * 60 + moment.second) / DAY_S

    def as_json(stretch: Stretch) -> dict[str, Any]:
        from_ns, to_ns = max(stretch.start_ns, start_ns), min(stretch.end_ns, end_ns)
        begin = "now" if from_ns == week.start_ns else time_of_day(from_ns)
        end = "24:00" if to_ns == end_ns else time_of_day(to_ns)
        width = share(to_ns) - share(from_ns)
        if width <= 0 and _zone_at(from_ns) != _zone_at(to_ns):
            # The clocks go back meanwhile.
            begin, end = f"{begin} {_zone_at(from_ns)}", f"{end} {_zone_at(to_ns)}"
            width = (to_ns - from_ns) / (DAY_S * SECOND_NS)
        return {
            "scene": stretch.scene,
            "priority": stretch.priority,
            "from": round(share(from_ns), 5),
            "to": round(share(from_ns) + width, 5),
            "times": f"{begin} to {end}",
            "unixNs": str(from_ns),
        }

    own = (each for each in with_pause_points(week.stretches) if each.start_ns < end_ns and each.end_ns > start_ns)
    return {
        "name": f"{day:%a} {day.day}",
        "known": [share(week.start_ns), share(week.cut_off_ns or end_ns)],
        "stretches": [as_json(each) for each in own],
    }


def _zone_at(time_ns: int) -> str:
    return time.strftime("%Z", time.localtime(time_ns // SECOND_NS))
