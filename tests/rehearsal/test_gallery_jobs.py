"""The gallery's shows that respond do their jobs, from the events to the chips' bytes."""

import re
from collections import Counter
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path

import pytest

from elscene.files import bundled
from tests.support.rehearsals import Rehearsed, reading, rehearsed

SHOP, ESCAPE, CLOCK, PORCH = (bundled(f"scenes/{name}/show.scene") for name in ("shop", "escape", "clock", "porch"))
FPS = 50


@pytest.fixture
def changes(run):
    """Returns the date, the time and the words of each line that a rehearsal prints."""

    def rehearse(path, events, now, length):
        Path("events.txt").write_text(events, encoding="utf-8")
        outcome = run("rehearse", path, "events.txt", "--now", now, "--for", length)
        assert (outcome.status, outcome.err) == (0, "")
        return re.findall(r"\w+ (\S+) (\S+)  (.*?)(?:  #.*)?\n", outcome.out)

    return rehearse


def test_the_shop_shows_six_looks_in_each_pass_in_an_order_that_varies(changes):
    entries = [re.search(r"main: (\w+)", words)[1] for *_, words in changes(SHOP, "", "2026-06-10T12:00", "3min")]
    passes = [entries[first : first + 6] for first in range(0, 30, 6)]
    assert all(Counter(each) == {"card": 2, "look": 2, "say": 1, "info": 1} for each in passes)
    assert len(set(map(tuple, passes))) > 2


def test_the_shop_has_its_christmas_looks_from_1_to_26_december(changes):
    printed = changes(SHOP, "", "2026-11-30", "30d")
    playlists = {day[5:]: re.match(r"playing (\w+)", words)[1] for day, time, words in printed if time[:2] == "08"}
    assert [playlists[day] for day in ("11-30", "12-01", "12-26", "12-28")] == ["main", *["christmas"] * 2, "main"]


def test_the_staff_override_the_shop_for_an_hour(changes):
    printed = changes(SHOP, "2026-06-10 17:30 send input/sale on", "2026-06-10T17:00", "2h")
    playing = {
        time[:5]: re.findall(r"main|closed|offer|lit", words) for _, time, words in printed if "playing" in words
    }
    assert playing == {
        "17:00": ["main", "lit"],
        "17:30": ["main", "lit", "offer"],
        "18:00": ["closed", "lit", "offer"],
        "18:30": ["closed"],
    }
    assert any("sale is off" in words for _, time, words in printed if time.startswith("18:30"))


def test_a_message_scrolls_through_the_shops_sign_once(changes):
    def length_s(message):
        printed = changes(SHOP, f"1s mqtt shop/news {message}", "2026-06-10T20:00", "30s")
        assert ["say" in words for *_, words in printed] == [False, True, False]
        return float(printed[2][1][6:]) - 1

    # Each letter is 6 pixels wide, and the text crosses 64 pixels at 25 a second.
    assert length_s("HHHHHHHHHH") - length_s("HHHHH") == pytest.approx(30 / 25, abs=0.02)
    assert length_s("HHHHH") == pytest.approx((64 + 29) / 25, abs=0.06)


def test_the_shop_shows_the_time_and_the_weather(run):
    events = '0s mqtt shop/weather {"temperature": -21.37} | 0s send play info'
    shown = rehearsed(run, SHOP, events, "--now", "2026-06-10T12:34", "--for", "0.1s")
    Path("plain.scene").write_text(
        'bus scan = serial("/dev/ttyACM0"); chip sign = hv623(scan, columns: 64, rows: 24)\n'
        'scene main hold { set sign to text("12:34", "-21.4°C") }',
        encoding="utf-8",
    )
    wanted = Rehearsed(run("dump", "plain.scene", "--for", "0.1s", "--json")).codes(0, "sign")
    assert any(wanted)
    assert shown.codes(4, "sign") == wanted


def test_the_shop_dims_with_the_daylight_and_its_window_and_door_are_lights_of_their_own(run):
    events = '0s send play closed | 2s send zone/door OFF | 3s mqtt shop/light {"illuminance": 0}'
    shown = rehearsed(run, SHOP, events, "--now", "2026-06-10T12:00", "--for", "9s")
    assert [shown.codes(frame, "trim") for frame in (99, 100, 400)] == [[31] * 4, [31, 31, 31, 0], [9, 9, 9, 0]]


@pytest.mark.slow
def test_the_escape_room_counts_down_pauses_takes_a_minute_more_and_tells_its_controller(run):
    events = "1s mqtt room/start | 3s mqtt room/key 7 | 5s mqtt room/pause | 8s mqtt room/resume | 9s mqtt room/bonus"
    events += ' | 10s mqtt room/key 99 | 12s send seek {"scene": "countdown", "to": 657}'
    shown = rehearsed(run, ESCAPE, events, "--for", "17s")
    readings = [reading(shown.codes(round(at_s * FPS), "digits")) for at_s in (0.5, 1, 1.5, 5.5, 7.5, 8.5, 9.5, 14.5)]
    assert readings == ["", "10.00", "09.59", "09.56", "09.56", "09.55", "10.54", "00.00"]
    assert len({tuple(shown.codes(frame, "walls")) for frame in range(6 * FPS, 7 * FPS)}) > 5
    assert [shown.codes(at_s * FPS).count(15) for at_s in (2, 3, 11)] == [0, 1, 1]
    assert (shown.codes(11 * FPS)[6], "99" in shown.refused) == (15, True)
    assert shown.published == [(15 * FPS, "room/state", "lost")]
    assert shown.codes(16 * FPS, "walls") == [31] * 4


def test_the_escape_rooms_ten_minutes_are_exact(changes):
    printed = changes(ESCAPE, "1min mqtt room/start", "2026-06-10T12:00", "20min")
    assert [(time, "finale" in words) for _, time, words in printed if "playing" in words][2:] == [
        ("12:11:00.000", True),
        ("12:11:05.020", False),
    ]


@pytest.mark.parametrize(
    ("now", "readings"), [("2026-12-31T23:59:59", ["2359", "0000"]), ("2026-03-29T01:59:59", ["0159", "0300"])]
)
def test_the_clock_turns_on_the_exact_frame(run, now, readings):
    shown = rehearsed(run, CLOCK, "", "--now", now, "--for", "2s")
    digits = [shown.codes(frame, "left")[:14] + shown.codes(frame, "right")[:14] for frame in (FPS - 1, FPS)]
    assert [reading(each, 7) for each in digits] == readings
    assert len(CLOCK.read_text().splitlines()) <= 5


@pytest.mark.parametrize(
    ("place", "first_day", "least_h", "most_h"),
    [
        ("59.9, 10.7", "2026-06-15", 0, 0),
        ("59.9, 10.7", "2026-12-15", 9.9, 10.2),
        ("69.6, 19.0", "2026-06-15", 0, 0),
        ("69.6, 19.0", "2026-12-15", 16, 16),
        ("-77.8, 15.0", "2026-06-15", 16, 16),
        ("0.0, 15.0", "2026-03-15", 3.7, 4),
    ],
)
def test_the_porch_burns_only_in_the_dark_at_any_latitude(changes, place, first_day, least_h, most_h):
    Path("porch.scene").write_text(PORCH.read_text("utf-8").replace("59.9, 10.7", place), encoding="utf-8")
    lit_h = dict.fromkeys((str(date.fromisoformat(first_day) + timedelta(days)) for days in range(7)), 0)
    for day, time, words in changes("porch.scene", "", first_day, "7d")[1:]:
        lit_h[day] += (int(time[:2]) + int(time[3:5]) / 60) * (-1 if "main" in words else 1)
    assert all(least_h <= each <= most_h for each in lit_h.values()), lit_h


def played(run, example, events):
    Path("events.txt").write_text(events.replace(" | ", "\n"))
    result = run("rehearse", bundled(f"scenes/{example}/show.scene"), "events.txt", "--for", "2min")
    assert not result.err
    return [line[29:].partition("  #")[0].removeprefix("playing ") for line in result.out.splitlines()]


def test_one_button_steps_through_the_costumes_looks_and_a_long_press_blacks_it_out(run):
    presses = " | ".join(f"{second}s button 17 press 200ms" for second in range(1, 6))
    assert played(run, "costume", f"{presses} | 7s button 17 press 3s | 20s button 17") == [
        *(f"looks: {look}" for look in ("steady", "breath", "runner", "stars", "main", "steady")),
        "nothing",
        "looks: steady",
    ]


@pytest.mark.parametrize(("steps", "rounds"), [(-10, 2), (+10, 16)])
def test_the_costumes_knob_sets_the_speed_of_its_chase(run, steps, rounds):
    events = f"0s encoder 5 {steps} | 0s button 17 | 0s button 17"
    codes = rehearsed(run, bundled("scenes/costume/show.scene"), events, "--for", "17s").lamp(range(50, 850), 8, "el")
    assert sum(before < 8 <= after for before, after in pairwise(codes)) == rounds


def test_the_theatres_cues_go_by_osc_and_its_act_follows_timecode(run):
    events = "1s osc /go 1 | 1.1s osc /go 0 | 5s osc /go | 6s osc /back 1 | 10s timecode deck 1:00:30"
    assert played(run, "theatre", events) == [
        "cues: main",
        "cues: half",
        "cues: house_out",
        "cues: half",
        "cues: half, act_one (priority 10, from 0:30.000)",
        "cues: half",
    ]
