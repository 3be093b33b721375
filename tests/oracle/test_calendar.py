"""`between`, `dark` and `every` agree with a naive almanac. Set CALENDAR_SEEDS to try more cases."""

import os
import random
import re
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

import elscene
from tests.oracle import almanac
from tests.oracle.values import DAYS
from tests.support.shows import findings, load, save

SEEDS = range(int(os.environ.get("CALENDAR_SEEDS", "1")))
# Lord Howe changes by half an hour, Santiago and Havana at midnight, and Troll by two hours.
ZONES = ["Europe/Berlin", "Australia/Lord_Howe", "America/Santiago", "America/Havana", "Antarctica/Troll"]
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
RIG = 'fps 1\nbus scan = serial("/dev/ttyACM0")\nchip sign = hv623(scan, columns: 16, rows: 1)\n'
STAMP = 'format(now, "%Y-%m-%dT%H:%M:%S%z")'
# Almanacs differ by some hundredths of a degree in how far the air lifts the sun. This is 17 s at the equator.
SUN_TOLERANCE_DEGREES = 0.07


def slow(*cases):
    return [pytest.param(case, marks=pytest.mark.slow) for case in cases]


def published(run, lines, first_s, count):
    """Rehearses some minutes. Returns the Unix times at which each topic got a STAMP."""
    save(RIG + "\n".join(lines), rig=False)
    start = datetime.fromtimestamp(first_s).isoformat()
    outcome = run("rehearse", "show.scene", "--now", start, "--for", f"{count * 60 - 1}s")
    assert outcome.status == 0, outcome.err
    found = re.findall(r"published (\S+) (\S+)", outcome.out)
    return [(topic, int(datetime.fromisoformat(stamp).timestamp())) for topic, stamp in found]


def by_the_rules(run, conditions, first_s, count, declarations=""):
    """Whether each condition holds at each minute, from a `while` that follows it."""
    lines = [declarations]
    for k, condition in enumerate(conditions):
        lines += [
            f"scene s{k} hold {{ set sign to 100% }}",
            f"while {condition} play s{k} priority {k}",
            f'when startup if {condition} publish("{k}/1", {STAMP})',
            f'when s{k}.playing publish("{k}/1", {STAMP})',
            f'when not({condition}) publish("{k}/0", {STAMP})',
        ]
    holds = np.zeros((len(conditions), count), bool)
    for topic, unix_s in published(run, lines, first_s, count):
        k, value = map(int, topic.split("/"))
        holds[k, -((first_s - unix_s) // 60) :] = value
    return holds


def by_the_lamps(conditions, first_s, declarations=""):
    """Returns a function that says whether each condition lights its lamp, some seconds after the start."""
    statements = "\n".join(f"set sign[{k}] to {condition}" for k, condition in enumerate(conditions, 1))
    show = load(f"{RIG}{declarations}\nscene main hold {{\n{statements}\n}}", rig=False)
    timeline = elscene.compile_scene(show, now=datetime.fromtimestamp(first_s, UTC))

    def lit(after_s):
        (frame,) = (each for each in timeline.commands(int(after_s), 0) if each.phase == "show")
        return [code > 0 for code in frame.data[: len(conditions)]]

    return lit


def time_spellings(minute):
    hour, minute = divmod(minute, 60)
    spellings = [f"{hour:02}:{minute:02}", f"{hour}:{minute:02}"]
    if hour < 24:
        twelve, half = hour % 12 or 12, "am" if hour < 12 else "pm"
        spellings += [f"{twelve}:{minute:02} {half.upper()}"] + [f"{twelve}{half}"] * (minute == 0)
    return spellings


def random_window(chance, moment):
    """The source of a `between` whose times and dates lie near a moment, and its arguments for the almanac."""

    def time():
        near = (moment.hour * 60 + 15 * chance.randint(-8, 4)) % 1440
        return chance.choice([near, near, near, 0, 60 * chance.randrange(24), chance.randrange(1440)])

    def date_range():
        first, last = (moment + timedelta(days) for days in chance.choices([-40, -2, -1, -1, 0, 0, 1, 40], k=2))
        if chance.random() < 0.3:
            ends = sorted((day.year, day.month, day.day) for day in (first, last))
            written = [str(date(*end)) for end in ends]
        else:
            ends = [(day.month, day.day) for day in (first, last)]
            form = chance.choice(["{0} {1}", "{1} {0}"])
            written = [form.format(MONTHS[month - 1], day) for month, day in ends]
        return " - ".join(dict.fromkeys(written)), ends

    opens, closes, days, dates, arguments = 0, 1440, None, None, []
    if times := chance.choice([0, 1, 2, 2, 2, 2]):
        arguments.append(f'"{chance.choice(time_spellings(opens := time()))}"')
    if times == 2:
        closes = time() or chance.choice([0, 1440])
        arguments.append(f'"{chance.choice(time_spellings(closes))}"')
    if chance.random() < 0.4:
        first, span, single = chance.randrange(7), chance.randint(1, 4), chance.randrange(7)
        days = {single, *((first + k) % 7 for k in range(span + 1))}
        arguments.append(f'days: "{DAYS[first]}-{DAYS[(first + span) % 7]},{DAYS[single]}"')
    if chance.random() < 0.5 or not arguments:
        written, dates = zip(*(date_range() for _ in range(chance.randint(1, 2))), strict=True)
        arguments.append(f'dates: "{", ".join(written)}"')
    return f"between({', '.join(arguments)})", (opens, closes, days, dates)


def check_windows(run, zone, middle_s, seed):
    chance = random.Random(f"{zone} {middle_s} {seed}")
    moment = datetime.fromtimestamp(middle_s, zone).replace(tzinfo=None)
    conditions, windows = zip(*(random_window(chance, moment) for _ in range(8)), strict=True)
    first_s, count = middle_s - 30 * 3600, 60 * 60
    readings = almanac.reached(first_s, count, zone)
    open_at = [almanac.open_minutes(moment, *window) for window in windows]
    expected = np.array([[reading in each for reading in readings] for each in open_at])

    for condition, got, wanted in zip(conditions, by_the_rules(run, conditions, first_s, count), expected, strict=True):
        assert not [str(readings[minute]) for minute in np.flatnonzero(got != wanted)[:3]], condition
    lit = by_the_lamps(conditions, first_s)
    for minute in np.flatnonzero((expected[:, 1:] != expected[:, :-1]).any(axis=0)) + 1:
        assert lit(minute * 60 - 1) == list(expected[:, minute - 1]), f"before {readings[minute]}: {conditions}"
        assert lit(minute * 60) == list(expected[:, minute]), f"at {readings[minute]}: {conditions}"
    for minute in range(27 * 60, 32 * 60, 20):
        assert lit(minute * 60) == list(expected[:, minute]), f"at {readings[minute]}: {conditions}"


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("change", [0, 1])
@pytest.mark.parametrize("name", [*ZONES[:3], *slow(*ZONES[3:])])
def test_windows_over_a_change_of_summer_time(name, change, seed, run, move_to):
    zone = move_to(name)
    check_windows(run, zone, almanac.changes_of_summer_time(zone, 2025)[change], seed)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("day", ["2027-01-01", "2028-02-29", *slow("2028-03-01", "2027-03-01")])
def test_windows_at_new_year_and_the_end_of_february(day, seed, run, move_to):
    zone = move_to(random.Random(f"{day} {seed}").choice([*ZONES, "Pacific/Kiritimati", "Pacific/Pago_Pago"]))
    check_windows(run, zone, int(datetime.fromisoformat(day).replace(tzinfo=zone).timestamp()), seed)


@pytest.mark.parametrize("year", [2027, 2028, 2100])
def test_29_february_counts_only_in_a_leap_year(year):
    dates = ["feb 29", "feb 29 - mar 1", "feb 1 - feb 29", "mar 1 - feb 29"]
    lit = by_the_lamps([f'between(dates: "{each}")' for each in dates], datetime(year, 2, 28, 12).timestamp())
    leap_day = [[True, True, True, True]] * (year == 2028)
    expected = [[False, False, True, True], *leap_day, [False, True, False, True]]
    assert [lit(86400 * day) for day in range(len(expected))] == expected


def check_dark(run, place, first_s, days, margins):
    count, location = days * 1440, f"location{place}"
    conditions = [f"dark(margin: {margin}min)" if margin else "dark" for margin in margins]
    holds = by_the_rules(run, conditions, first_s, count, location)
    lit = by_the_lamps(conditions, first_s, location)
    for k, (margin, got) in enumerate(zip(margins, holds, strict=True)):
        # The reference sees whole minutes only, so it allows a minute either way if there is a margin.
        slack = 1 if margin else 0
        must = almanac.dark(first_s, count, place, margin - slack, almanac.HORIZON_DEGREES - SUN_TOLERANCE_DEGREES)
        may = almanac.dark(first_s, count, place, margin + slack, almanac.HORIZON_DEGREES + SUN_TOLERANCE_DEGREES)
        wrong = np.flatnonzero((must & ~got) | (got & ~may))
        assert not wrong.size, (
            f"{conditions[k]} at {place} is {got[wrong[0]]} at {datetime.fromtimestamp(first_s + 60 * wrong[0], UTC)}, "
            f"and wrong for {wrong.size} minutes in all"
        )
        for minute in [0, *np.flatnonzero(got[1:] != got[:-1])[:4]]:
            assert [lit(60 * minute)[k], lit(60 * minute + 60)[k]] == list(got[minute : minute + 2]), conditions[k]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("latitude", [0, 23.4, -41.3, 52.5, 64.1, -78, 90])
def test_dark_follows_the_sun(latitude, seed, run, move_to):
    chance = random.Random(f"{latitude} {seed}")
    move_to(chance.choice(["UTC", "Pacific/Kiritimati", "Pacific/Pago_Pago"]))
    place = (latitude, chance.choice([-180, 180, *(chance.randint(-179, 179) for _ in range(4))]))
    first_s = 1_767_225_600 + 60 * chance.randrange(20 * 365 * 1440)
    check_dark(run, place, first_s, 3, [0, chance.randint(5, 180), -chance.randint(5, 180)])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("latitude", [69.65, *slow(65.9, -77.85, 82.5, 88, 89.7, -90)])
def test_dark_on_the_first_and_last_days_of_polar_day_and_night(latitude, seed, run, move_to):
    chance = random.Random(f"{latitude} {seed}")
    move_to("UTC")
    place = (latitude, chance.randint(-180, 180))
    first_s = int(datetime(chance.randint(2026, 2045), 1, 1, tzinfo=UTC).timestamp())
    elevations = almanac.sun_elevation_degrees(first_s + 600 * np.arange(365 * 144), *place).reshape(365, 144)
    down = elevations < almanac.HORIZON_DEGREES
    kind_of_day = down.all(axis=1).astype(int) + down.any(axis=1)
    turning_days = np.flatnonzero(np.diff(kind_of_day))
    assert turning_days.size >= 2
    for day in turning_days:
        check_dark(run, place, first_s + 86400 * (int(day) - 2), 6, [0, 45, -45])


@pytest.mark.parametrize("change", [0, 1])
@pytest.mark.parametrize("name", [*ZONES[:3], *slow(*ZONES[3:])])
def test_every_keeps_to_its_grid_over_a_change_of_summer_time(name, change, run, move_to):
    zone = move_to(name)
    first_s, count = almanac.changes_of_summer_time(zone, 2025)[change] - 6 * 3600 - 60, 30 * 60
    periods = [15, 50, 60, 120, 150, 420, 1440]
    got = published(run, [f'when every({each}min) publish("{each}", {STAMP})' for each in periods], first_s, count)
    clock = list(almanac.minutes(first_s, count, zone))
    for period in periods:
        # Unlike `daily`, it fires whenever the wall clock shows one of its times, so twice or not at all.
        due_s = [unix_s for unix_s, shown in clock if (shown.hour * 60 + shown.minute) % period == 0]
        expected = [datetime.fromtimestamp(unix_s, zone).isoformat() for unix_s in due_s]
        fired = [datetime.fromtimestamp(unix_s, zone).isoformat() for topic, unix_s in got if topic == str(period)]
        assert fired == expected, f"every({period}min)"


def test_each_spelling_of_a_time_of_day(run):
    spelled = [
        (minute, each) for minute in (0, 5, 30, 360, 720, 750, 1080, 1110, 1439) for each in time_spellings(minute)
    ]
    spelled += [(1110, "6:30pm"), (1080, "6 PM"), (1440, "24:00")]
    lines = [f'when daily("{each}") publish("daily/{k}", {STAMP})' for k, (_, each) in enumerate(spelled)]
    lines += [f'when not(between("3:33", "{each}")) publish("to/{k}", {STAMP})' for k, (_, each) in enumerate(spelled)]
    midnight_s = int(datetime(2026, 6, 10).timestamp())
    expected = [
        (f"{use}/{k}", midnight_s + minute % 1440 * 60)
        for use in ("daily", "to")
        for k, (minute, _) in enumerate(spelled)
    ]
    assert sorted(published(run, lines, midnight_s - 30, 1440)) == sorted(expected)


@pytest.mark.parametrize(
    ("dates", "expected"),
    [
        ("dec 30 - jan 2", ["2026-12-30", "2026-12-31", "2027-01-01", "2027-01-02"]),
        ("1 dec", ["2026-12-01"]),
        ("2026-12-24, 2025-12-25, 2027-12-26", ["2026-12-24"]),
        ("2026-12-31 - 2027-01-01", ["2026-12-31", "2027-01-01"]),
        ("Dec 6, 2026-12-24, 30 nov - 1 dec", ["2026-11-30", "2026-12-01", "2026-12-06", "2026-12-24"]),
    ],
)
def test_each_spelling_of_dates(dates, expected, run):
    lines = [
        f'when daily("12:00", dates: "{dates}") publish("daily", {STAMP})',
        f'when between("12:00", "13:00", dates: "{dates}") publish("between", {STAMP})',
    ]
    got = published(run, lines, int(datetime(2026, 11, 29).timestamp()), 37 * 1440)
    for use in ("daily", "between"):
        fired = [str(datetime.fromtimestamp(unix_s)) for topic, unix_s in got if topic == use]
        assert fired == [f"{day} 12:00:00" for day in expected], use


def refusal(source):
    (error,) = (each for each in findings(f'when {source} publish("a", 1)') if each.severity == "error")
    assert error.line == 1
    return f"{error.message} {error.hint}"


@pytest.mark.parametrize("dates", ["12/01", "01/12/2026", "dec 1 - 01/06", "1.12.", "12-01"])
def test_a_date_whose_day_could_be_its_month_is_refused(dates):
    assert "dec" in refusal(f'between(dates: "{dates}")')
    assert "dec" in refusal(f'daily("12:00", dates: "{dates}")')


@pytest.mark.parametrize("dates", ["feb 30", "31 apr", "2027-02-29", "dec 0", "", "2027-01-06 - 2026-12-01", "ju 1"])
def test_a_date_that_does_not_exist_is_refused(dates):
    assert refusal(f'between(dates: "{dates}")')


@pytest.mark.parametrize("time", ["6", "24:01", "25:00", "12:60", "13pm", "0am", "18:30 AM", "6:5", ""])
def test_a_time_that_is_unclear_or_does_not_exist_is_refused(time):
    assert refusal(f'between("{time}", "23:00")')
    assert refusal(f'daily("{time}")')
