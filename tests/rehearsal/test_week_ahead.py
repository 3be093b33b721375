import random
import threading
from datetime import datetime
from pathlib import Path

import pytest

import elscene
from elscene.daemon.http.schedule_json import schedule_as_json
from elscene.engine.command_parser import Request
from elscene.engine.prepared_show import PreparedShow
from elscene.files import bundled
from elscene.local_time import local_time, unix_time_ns
from elscene.rehearsal.virtual_engine import VirtualEngine
from elscene.rehearsal.week_ahead import WeekAhead, has_schedule
from tests.support.shows import load

SCENES = "scene day hold { }\nscene night hold { }\nscene ring { wait 2s }\n"


@pytest.fixture(autouse=True)
def oslo(set_time_zone):
    set_time_zone("Europe/Oslo")


def started(show, date):
    engine = VirtualEngine(PreparedShow(show), "show", unix_time_ns(datetime.fromisoformat(date)))
    list(engine.start())
    list(engine.run_until(engine.time.now_ns()))
    return engine


def week_of(engine):
    return WeekAhead(engine).work_out(threading.Event())


def worded(week, priority=0):
    times = "{:%a %H:%M}".format
    own = (each for each in week.stretches if each.priority == priority)
    return [f"{times(local_time(each.start_ns))} {each.scene} {times(local_time(each.end_ns))}" for each in own]


def test_the_shops_week_has_its_opening_hours_and_the_end_of_christmas():
    week = week_of(started(elscene.load_show(bundled("scenes/shop/show.scene")), "2026-12-25T17:00"))
    assert worded(week)[:6] == [
        "Fri 17:00 christmas Fri 18:00",
        "Fri 18:00 closed Sat 08:00",
        "Sat 08:00 christmas Sat 18:00",
        "Sat 18:00 closed Mon 08:00",
        "Mon 08:00 main Mon 18:00",
        "Mon 18:00 closed Tue 08:00",
    ]
    assert worded(week)[-1] == "Thu 18:00 closed Fri 00:00"
    assert len(worded(week, 1)) == 6
    assert [(f"{local_time(each.time_ns):%a %H:%M}", each.text[:17]) for each in week.changes[:2]] == [
        ("Fri 18:00", "playing closed"),
        ("Sat 08:00", "playing christmas"),
    ]
    assert week.cut_off_ns is None


def test_an_override_lasts_until_another_rule_wins_and_the_engine_is_left_alone():
    engine = started(load(SCENES + 'while between("08:00", "18:00") play day'), "2027-01-04T12:00")
    engine.receive(Request("play", b"night"), None, [])
    before = engine.playback
    assert worded(week_of(engine))[:2] == ["Mon 12:00 night Mon 18:00", "Tue 08:00 day Tue 18:00"]
    assert engine.playback is before


def test_guards_counters_and_arguments_count_but_no_trigger_fires_twice():
    engine = started(
        load(f"""{SCENES}input count = number(0)
scene key(which) hold {{ set keys[which] to 100% }}
when daily("12:00") set count to count + 1
when daily("13:00") if count == 3 play key(count) for 1h"""),
        "2027-01-04T12:00",
    )
    assert engine.playback.inputs == {"count": 1}
    assert worded(week_of(engine)) == ["Wed 13:00 key Wed 14:00"]
    assert not engine.prepared.called_scenes.outcomes


def test_the_changes_are_those_that_will_happen_and_reach_past_an_empty_week():
    rules = """input holiday = false
when daily("13:00") if holiday play day
when daily("14:00", dates: "dec 24") { play night for 30min; set master to 0% }"""
    week = week_of(started(load(SCENES + rules), "2027-01-04T12:00"))
    assert [(f"{local_time(each.time_ns):%b %d %H:%M}", each.text) for each in week.changes] == [
        ("Dec 24 14:00", "playing night"),
        ("Dec 24 14:00", "master is 0%"),
    ]
    assert (week.stretches, week.cut_off_ns) == ([], None)


def test_a_rule_that_reads_the_minute_has_its_whole_week():
    week = week_of(started(load(SCENES + "while now.minute < 5 play day"), "2027-01-04T00:10"))
    assert (len(week.stretches), week.cut_off_ns) == (7 * 24 - 1, None)


def test_the_night_on_which_the_clocks_go_back_is_worded_and_drawn_rightly():
    engine = started(load(SCENES + 'when daily("02:45") play night for 30min'), "2026-10-24T10:00")
    week = schedule_as_json(week_of(engine), engine.show, has_days=True)["week"]
    (odd,), (usual,) = (day["stretches"] for day in week["days"][1:3])
    assert (odd["times"], usual["times"]) == ("02:45 CEST to 02:15 CET", "02:45 to 03:15")
    assert [each["to"] - each["from"] for each in (odd, usual)] == pytest.approx([1 / 48] * 2, abs=1e-4)
    assert week["zones"] == ["CEST", "CET"]


def test_rules_that_act_too_often_are_left_out_or_cut_the_week_short():
    quick = load(SCENES + "when every(1s) play ring priority 1\nwhen every(6h) play ring")
    week = week_of(started(quick, "2027-01-04T01:00"))
    assert ([each.cause for each in week.left_out], len(worded(week))) == (["every(1s)"], 27)
    endless = load(SCENES + "when startup play ring\nwhen ended(ring) play ring")
    week = week_of(started(endless, "2027-01-04T01:00"))
    assert local_time(week.cut_off_ns).day == 4


@pytest.mark.parametrize(
    ("rule", "follows_clock"),
    [
        ('while between("01:00", "05:00") play day', True),
        ('when between("01:00", "05:00") play day', True),
        ('when daily("05:00") play day', True),
        ("when every(1h) play ring", True),
        ("when every(1min) play ring", False),
        ("while true play day", False),
        ('when mqtt("door") play ring', False),
    ],
)
def test_only_a_show_that_follows_the_clock_has_a_week(rule, follows_clock):
    assert has_schedule(load(SCENES + rule)) == follows_clock


@pytest.mark.parametrize("seed", range(12))
def test_what_it_foresees_is_what_then_plays(seed):
    chance = random.Random(seed)

    def rule():
        first, second = (f'"{chance.randrange(24):02}:{chance.choice([0, 30]):02}"' for _ in range(2))
        play = f"play {chance.choice(['day', 'night'])} priority {chance.randrange(2)}"
        days = chance.choice(["mon-fri", "sat-sun", "mon-sun"])
        kinds = [f'while between({first}, "23:45", days: "{days}") {play}', f"when daily({second}) {play}"]
        return chance.choice([*kinds, f"when daily({first}) {play} for 3h", f"when daily({second}) stop day"])

    # The clocks go forward in this week.
    engine = started(load(SCENES + "\n".join(rule() for _ in range(5))), "2027-03-25T09:10")
    engine.receive(Request(*chance.choice([("play", b"night"), ("stop", b""), ("auto", b"")])), None, [])
    week = week_of(engine)
    assert week.stretches, Path("show.scene").read_text()
    for time_ns in range(week.start_ns + 10**9, week.start_ns + 6 * 86_400 * 10**9, 1200 * 10**9):
        list(engine.run_until(time_ns))
        foreseen = {(each.scene, each.priority) for each in week.stretches if each.start_ns <= time_ns < each.end_ns}
        assert foreseen == {(run.scene, run.priority) for run in engine.playing}, local_time(time_ns)
