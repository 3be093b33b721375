from datetime import datetime
from itertools import pairwise

import pytest

from elscene.engine.trigger_schedule import Schedule
from elscene.local_time import a_day_before
from elscene.model.units import SECOND_NS
from tests.support.shows import load

SCENES = """
scene idle loop { set keys to t / 1.5s; wait 1.5s }
scene night hold { set keys to 20% }
scene chime { set keys to 100%; wait 200ms }
"""
EVENING = SCENES + 'when daily("18:30") play idle fade 5s\nwhen daily("22:30") stop idle fade 5s\n'


def unix_ns(local_time):
    return round(datetime.fromisoformat(local_time).timestamp()) * SECOND_NS


def firings(triggers, first, last, step_s=60):
    """As a daemon that runs all the while would see them."""
    show = load(SCENES + triggers)
    timetable, found = Schedule(show, unix_ns(first), unix_ns(first)), []
    for now_ns in range(unix_ns(first), unix_ns(last), step_s * SECOND_NS):
        found += timetable.take_due(now_ns)
    return [(datetime.fromtimestamp(ns // SECOND_NS).astimezone(), trigger.actions[0].name) for ns, trigger in found]


def test_a_trigger_starts_its_scene_on_the_second(world):
    world.set_date("2026-06-10 18:29:59")
    host = world.start(SCENES + 'when daily("18:30") play idle')
    host.send("play", "night")
    assert host.watch(12) == [3] * 9 + [0, 1, 2]


@pytest.mark.parametrize(("time", "playing"), [("18:29", []), ("20:00", ["idle"]), ("22:31", []), ("02:00", [])])
def test_a_daemon_that_starts_late_shows_where_the_days_triggers_lead(world, time, playing):
    world.set_date(f"2026-06-10 {time}")
    host = world.start(EVENING + 'when startup play idle\nwhen daily("19:59:59") play chime priority 1')
    assert host.playing == playing
    # With no fade, and in step with a daemon that ran all along.
    assert host.watch(3) == ([1, 2, 3] if playing else [0] * 3)


def test_a_missed_one_off_still_ends_the_scene_that_it_would_have_replaced(world):
    world.set_date("2026-06-10 23:00")
    assert world.start(SCENES + 'when daily("18:00") play idle; when daily("22:00") play chime').playing == []


def test_without_state_only_one_day_is_caught_up(world):
    world.set_date("2026-06-09 18:31")  # A Tuesday.
    assert world.start(SCENES + 'when daily("18:30", days: "mon") play idle').playing == []


def test_with_state_all_that_was_missed_is_caught_up_and_nothing_before(world):
    world.set_date("2026-06-08 20:00")
    host = world.start(EVENING + 'when daily("09:00", days: "wed") play night priority 1')
    host.send("stop")
    host.stop()
    world.set_date("2026-06-08 21:00")
    host = world.start()
    assert host.playing == []
    host.stop()
    world.set_date("2026-06-14 19:00")
    assert world.start().playing == ["idle", "night"]


@pytest.mark.parametrize("step_s", [7, 60, 1799])
def test_the_hour_that_comes_twice_fires_once(step_s):
    found = firings('when daily("02:30") play chime', "2026-10-24 12:00", "2026-10-26 12:00", step_s)
    assert [f"{time:%d %H:%M %z}" for time, _ in found] == ["25 02:30 +0200", "26 02:30 +0100"]


@pytest.mark.parametrize("step_s", [7, 60, 1799])
def test_the_hour_that_is_skipped_fires_at_the_change_in_its_own_order(step_s):
    triggers = 'when daily("03:00") stop idle; when daily("02:45") play night; when daily("02:15") play chime'
    found = firings(triggers, "2026-03-29 00:00", "2026-03-29 12:00", step_s)
    assert [(f"{time:%H:%M:%S}", name) for time, name in found] == [
        ("03:00:00", each) for each in ("chime", "night", "idle")
    ]


def test_a_year_of_triggers_fires_once_a_day():
    triggers = 'location(52.5, 13.4); when daily("00:00") play idle; when sunset(offset: 3h) play night'
    triggers += '; when daily("23:59:59", days: "sat-sun") play chime'
    found = firings(triggers, "2026-01-01 06:00", "2027-01-01 06:00", 6 * 3600)
    assert [sum(name == each for _, name in found) for each in ("idle", "night", "chime")] == [365, 365, 104]


@pytest.mark.parametrize(
    ("place", "event", "day", "utc"),
    [
        ("52.52, 13.405", "sunset", "2026-06-21", "2026-06-21 19:33"),
        ("52.52, 13.405", "sunrise(offset: -15min)", "2026-12-21", "2026-12-21 07:00"),
        ("-33.87, 151.21", "sunrise", "2026-06-21", "2026-06-21 21:00"),
        ("64.15, -21.94", "sunset", "2026-06-22", "2026-06-22 00:04"),
    ],
)
def test_the_suns_times_are_those_of_the_almanacs(place, event, day, utc):
    ((time, _),) = firings(f"location({place}); when {event} play idle", f"{day} 00:00", f"{day} 23:59", 600)
    assert abs(time.timestamp() - datetime.fromisoformat(f"{utc}Z").timestamp()) < 120


@pytest.mark.parametrize("place", ["69.65, 18.96", "-77.85, 166.67", "64.15, -21.94", "1.9, -157.4", "0, 180", "90, 0"])
@pytest.mark.slow
def test_anywhere_the_sun_sets_once_between_two_risings(place):
    triggers = f"location({place}); when sunrise play idle; when sunset play night"
    found = firings(triggers, "2026-01-01", "2027-01-01", 6 * 3600)
    for name in ("idle", "night"):
        times_s = [time.timestamp() for time, each in found if each == name]
        assert all(later - earlier > 22 * 3600 for earlier, later in pairwise(times_s))
        if abs(float(place.split(",")[0])) < 65:
            assert len(times_s) in (364, 365, 366)


def test_a_day_when_the_sun_does_not_set_has_no_sunset(world):
    triggers = "location(69.65, 18.96); when sunset play idle"
    ((time, _), *_) = firings(triggers, "2026-06-01", "2026-08-01", 3600)
    assert time.month == 7
    assert 24 <= time.day <= 28
    assert world.start(SCENES + triggers).playing == []


def test_a_clock_that_starts_wrong_and_is_stepped_leads_to_the_right_look_with_no_jump(world):
    world.set_date("1970-01-01 01:00:10")
    host = world.start(EVENING + 'when daily("19:00") play chime priority 9; scene own loop { play idle }')
    host.send("play", {"scene": "own", "priority": 1})
    assert host.watch(3) == [0, 1, 2]
    world.set_date("2026-06-10 20:00")
    assert host.watch(17) == [*range(3, 15), *range(5)]
    assert host.playing == ["idle", "own"]


def test_a_step_after_a_restart_does_not_undo_what_people_did_before_it(world):
    world.set_date("2026-06-10 19:00")
    host = world.start(EVENING)
    host.send("play", "night")
    host.stop()
    world.set_date("1970-01-01 01:00:10")
    host = world.start()
    assert host.watch(1) == [3]
    world.set_date("2026-06-10 19:05")
    assert (host.watch(10)[-1], host.playing) == (3, ["night"])


@pytest.mark.parametrize("wrong", ["2026-06-10 19:00", "2037-01-01 19:00"])
def test_a_clock_that_starts_ahead_and_is_put_back_fires_the_trigger_at_its_time(world, wrong):
    world.set_date(wrong)
    host = world.start(EVENING)
    assert host.playing == ["idle"]
    world.set_date("2026-06-10 18:29:58")
    world.wait(1)
    assert host.playing == []
    world.wait(1.5)
    assert host.playing == ["idle"]


@pytest.mark.parametrize("restarts", [False, True])
def test_a_trigger_that_has_fired_does_not_fire_again_when_the_clock_is_put_back(world, restarts):
    world.set_date("2026-06-10 18:29:59")
    host = world.start(SCENES + 'when daily("18:30") play chime')
    assert host.watch(20).count(15) == 3
    if restarts:
        host.stop()
    world.set_date("2026-06-10 18:29:59")
    host = world.start() if restarts else host
    assert host.watch(20).count(15) == 0
    world.set_date("2026-06-11 18:29:59")
    assert host.watch(20).count(15) == 3


def test_a_small_step_over_a_trigger_still_fires_it(world):
    world.set_date("2026-06-10 18:29:50")
    host = world.start(SCENES + 'when daily("18:30") play chime')
    world.wait(1)
    world.set_date("2026-06-10 18:30:10")
    assert host.watch(20).count(15) == 3


def test_a_step_keeps_the_date_of_a_scheduled_scene_and_a_missed_one_off_ends_quietly(world):
    host = world.start(SCENES)
    host.send("play", {"scene": "idle", "at": world.unix_s + 3600})
    host.send("play", {"scene": "chime", "priority": 1, "at": world.unix_s + 60})
    world.set_date("2026-06-10 12:59:59")
    assert host.watch(12) == [0] * 10 + [1, 2]


def test_a_day_before_is_by_the_wall_clock():
    assert a_day_before(unix_ns("2026-10-25 18:00")) == unix_ns("2026-10-24 18:00")


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize(("wait_h", "playing"), [(6, "idle"), (7, "night")])
def test_missed_scheduled_scenes_and_triggers_are_caught_up_in_one_order(world, caplog, restarts, wait_h, playing):
    caplog.set_level("INFO")
    host = world.start(EVENING)
    host.send("play", {"scene": "night", "at": world.unix_s + wait_h * 3600})
    if restarts:
        host.stop()
    world.set_date("2026-06-10 20:00")
    host = world.start() if restarts else host
    world.wait(1)
    assert host.playing == [playing]
    assert 'catching up with `when daily("18:30") play idle` of 2026-06-10 18:30' in caplog.messages
