"""Chips that sleep while a timeline plays, and the SEL pins that run meanwhile."""

import errno
import math
import random
from fractions import Fraction
from itertools import groupby

import numpy as np
import pytest

from elscene.model.units import SECOND_NS
from elscene.output.sleep_schedule import SleepSchedule
from elscene.output.sleeping_drivers import LineSleepDriver
from elscene.timeline.sleep import sleep_groups
from tests.support.pin_taps import PinTaps
from tests.support.shows import timeline_of
from tests.support.stage import START_NS, Stage

BUSES = "bus one = i2c(1, clock: 400kHz); bus two = i2c(2, clock: 400kHz)\n"
KEYS = "chip keys = hv881(one, enable: 17, sleep: 1s)\n"
GLOW = "chip glow = max14521e(one, slope: square, sleep: 1s)\n"
TWICE = "set all to 100% for 1s; wait 7s; set all to 100% for 1s; wait 3s"
DARK, LIT = bytes(8), b"\xff" * 8
ASLEEP, AWAKE = b"\1\0", b"\1\1"


def stage_of(chips, statements=TWICE, fps=50, **stretch):
    stage = Stage(
        timeline := timeline_of(f"fps {fps}\n{BUSES}{chips}\nscene main {{ {statements} }}", rig=False), **stretch
    )
    stage.timeline = timeline
    stage.pins = PinTaps(stage.rig, lambda: stage.clock.now_ns() - START_NS)
    return stage


def writes(stage, chip, from_ms=0, to_ms=10**9):
    timed = [(round(each.time_ns / 1e6), each.data) for each in stage.writes(chip)]
    return [(time_ms, data) for time_ms, data in timed if from_ms <= time_ms < to_ms]


def power(stage):
    return [(time_ms, data) for time_ms, data in writes(stage, "glow") if data in (ASLEEP, AWAKE)]


def without_refreshes(timed):
    return [next(same) for _, same in groupby(timed, lambda each: each[1])]


@pytest.mark.parametrize("seed", [*range(14), 20, 52, 69])
def test_play_sends_what_dump_shows(seed, caplog):
    chance = random.Random(seed)
    fps = ["1", "3", "10", "29.97", "50", "120", "240"][seed % 7]
    sleep = f"sleep: {int(chance.choice([0, 2500, 4000]) / Fraction(fps))}ms"
    chips = f"""chip keys = hv881(one, enable: 17, sel: 0, {sleep}); chip other = hv881(two, enable: "GPIO17")
        chip glow = max14521e(one, {sleep})"""
    changes = [
        *(f"set {name}[1] to 100% for {count} frames" for name in ("keys", "other", "glow") for count in (1, 3)),
        *(f"set {name}.frequency to {hz}Hz" for name in ("keys", "glow") for hz in (200, 500, 800)),
        "set glow.ramp to 62.5ms for 2 frames",
    ]
    statements = "; ".join(f"{chance.choice(changes)}; wait {chance.randint(1, 6)} frames" for _ in range(20))
    start_s = chance.choice([0, 5 / Fraction(fps)])
    stage = stage_of(chips, statements, fps, start_s=start_s)
    report = stage.play()
    first = stage.timeline.frames(start_s, None).first
    shown = [each for each in stage.timeline.commands(start_s) if each.phase == "show"]
    end_ns = (stage.timeline.own_frames(start_s, None).stop - first) / Fraction(fps) * SECOND_NS

    def assert_same(sent, commands, what=lambda each: each.data):
        sent = [each for each in sent if 0 <= each[0] < end_ns - 10]
        assert [value for _, value in sent] == [what(each) for each in commands]
        wanted_ns = [float((each.frame - first) / Fraction(fps) * SECOND_NS) for each in commands]
        assert [time_ns for time_ns, _ in sent] == pytest.approx(wanted_ns, abs=10)

    for name in ("keys", "other", "glow"):
        sent = [(each.time_ns, each.data) for each in stage.writes(name) if each.time_ns >= 0]
        commands = [each for each in shown if each.chip == name and not each.pin]
        assert_same(sent if name == "glow" else without_refreshes(sent), commands)
    for pin in ("enable", "sel"):
        sent = [(time_ns, value) for time_ns, name, value in stage.pins.changes if name == pin]
        assert_same(sent, [each for each in shown if (each.chip, each.pin) == ("keys", pin)], lambda each: each.value)
    assert len([each for each in shown if each.pin == "enable"]) >= 4
    assert (report.faults, report.frames_dropped, caplog.messages, stage.is_dark) == ({}, 0, [], True)


def test_an_hv881_gets_nothing_while_its_line_is_low_and_its_state_once_the_line_has_settled(caplog):
    stage = stage_of(KEYS)
    assert stage.play().faults == {}
    assert stage.pins.of("enable") == [(2000, 0), (7980, 1), (10_000, 0)]
    assert writes(stage, "keys", 2001) == [(7985, DARK), (8000, LIT), (9000, DARK)]
    assert caplog.messages == []


def test_the_settling_of_one_chip_delays_no_frame_of_another():
    chips = f"{KEYS}chip glow = max14521e(one)"
    stage = stage_of(chips, "set glow to saw(5 frames); wait 2s; set keys to 100% for 100ms", fps=240)
    report = stage.play()
    assert [value for _, value in stage.pins.of("enable")] == [0, 1]
    assert (report.frames_late, report.frames_dropped) == (0, 0)


def test_chips_on_one_line_sleep_together_across_buses_and_delays():
    chips = f'{KEYS}chip late = hv881(two, enable: "GPIO17", delay: 1500ms)'
    stage = stage_of(chips, "set late to 100% for 1s; wait 7s; set keys to 100% for 1s; wait 3s")
    stage.play()
    assert stage.pins.of("enable") == [(3500, 0), (7980, 1), (11_500, 0)]
    assert without_refreshes(writes(stage, "late", 0, 3501)) == [(1500, LIT), (2500, DARK)]
    assert writes(stage, "late", 3501, 8000) == [(7985, DARK)]


@pytest.mark.parametrize("delay_ms", [-3000, 300])
def test_sleep_keeps_a_chips_delay(delay_ms):
    stage = stage_of(f"chip glow = max14521e(one, sleep: 1s, delay: {delay_ms}ms)")
    stage.play()
    first_ms = next(time_ms for time_ms, data in writes(stage, "glow") if data == b"\6" + b"\x1f" * 4)
    assert power(stage)[:2] == [(first_ms + 2000, ASLEEP), (first_ms + 7980, AWAKE)]


def test_polls_neither_wake_a_max14521e_nor_take_its_sleep_for_a_loss_of_power(caplog):
    stage = stage_of(GLOW)
    assert stage.play().faults == {}
    assert writes(stage, "glow", 2000, 8000) == [(2000, ASLEEP), (7980, AWAKE)]
    assert len([each for each in stage.log if each.read_count and 2 < each.time_ns / 1e9 < 7.9]) >= 5
    assert caplog.messages == []


@pytest.mark.parametrize("fails_s", [3.5, 7.979])
def test_a_max14521e_that_loses_power_while_asleep_gets_its_settings_again_and_sleeps_on(fails_s, caplog):
    stage = stage_of(GLOW)
    emulator, slopes = stage.rig.emulators["glow"], []
    stage.clock.at(fails_s, emulator.power_cycle)
    stage.clock.at(8.001, lambda: slopes.append(emulator.registers[3]))
    seen = stage.look(8.001)
    assert stage.play().faults == {}
    assert (seen["glow"], slopes) == ([31] * 4, [3])
    assert [time_ms for time_ms, data in power(stage) if data == AWAKE] == [7980]
    assert [message.split("i2c-1 ")[1] for message in caplog.messages] == ["lost power", "is back"]


@pytest.mark.parametrize(("gone_s", "back_s"), [(1.5, 4), (3, 5)])
def test_a_max14521e_that_comes_back_during_its_sleep_is_asleep(gone_s, back_s):
    stage = stage_of(GLOW)
    emulator, enabled = stage.rig.emulators["glow"], []
    stage.clock.at(gone_s, lambda: stage.unplugged.add("glow"))
    stage.clock.at(back_s, stage.unplugged.clear)
    stage.clock.at(7, lambda: enabled.append(emulator.registers[1]))
    seen = stage.look(8.001)
    assert (stage.play().faults, enabled, seen["glow"]) == ({}, [0], [31] * 4)


@pytest.mark.parametrize(("chip", "name", "top"), [(GLOW, "glow", 31), (KEYS, "keys", 15)])
def test_a_chip_that_is_missing_when_it_should_wake_joins_later(chip, name, top):
    stage = stage_of(chip, "wait 3s; set all to 100% for 4s")
    stage.clock.at(2, lambda: stage.unplugged.add(name))
    stage.clock.at(4, stage.unplugged.clear)
    seen = stage.look(5.1)
    assert (stage.play().faults, set(seen[name])) == ({}, {top})


def test_an_hv881_that_failed_before_it_slept_is_tried_as_soon_as_it_wakes():
    stage = stage_of(KEYS)
    stage.clock.at(0.5, lambda: stage.unplugged.add("keys"))
    stage.clock.at(4, stage.unplugged.clear)
    seen = stage.look(8.001)
    assert (stage.play().faults, seen["keys"]) == ({}, [15] * 16)


def test_a_max14521e_that_has_overheated_is_still_reported_while_asleep():
    stage = stage_of(GLOW, duration_s=5)
    stage.clock.at(3, stage.rig.emulators["glow"].overheat)
    assert stage.play().faults == {"glow": "overheated"}


def test_timeouts_of_other_chips_are_not_blamed_on_a_sleeping_hv881():
    chips = f"{KEYS}chip a = max14521e(one); chip b = max14521e(one, 0x79)"
    stage = stage_of(chips, "set a + b to saw(1s) for 6s")

    def time_out(chip, data):
        if stage.clock.now_s() > 3:
            stage.clock.jump(0.3)
            raise OSError(errno.ETIMEDOUT, "Connection timed out")

    stage.before_transfer = time_out
    assert set(stage.play().faults) == {"a", "b"}


@pytest.mark.parametrize(("broken_s", "mended_s", "lit_s"), [(1.5, 4, 8.001), (4, 8.3, 8.7)])
def test_a_line_that_cannot_be_set_is_a_fault_that_passes(broken_s, mended_s, lit_s, caplog):
    stage = stage_of(KEYS)
    stage.clock.at(broken_s, lambda: stage.pins.broken.add("enable"))
    stage.clock.at(mended_s, stage.pins.broken.clear)
    seen = stage.look(lit_s)
    assert (stage.play().faults, seen["keys"]) == ({}, [15] * 16)
    assert [value for _, value in stage.pins.of("enable")] == [0, 1, 0]
    said = [message.split("i2c-1 ")[1] for message in caplog.messages]
    assert said == ["cannot be used: its enable is broken; mend it", "is back"]


def test_a_dark_chip_whose_line_stays_high_is_not_said_to_be_left_lit(caplog):
    stage = stage_of(KEYS, duration_s=5)
    stage.pins.broken.add("enable")
    assert (stage.play().faults, stage.is_dark, len(caplog.messages)) == ({"keys": "no answer"}, True, 1)


@pytest.mark.parametrize("ends_s", [0.5, 1.5, 5, 7.982, 8.5])
def test_the_lamps_are_dark_and_nothing_is_logged_whenever_playing_is_stopped(ends_s, caplog):
    stage = stage_of(KEYS + GLOW)
    stage.clock.at(ends_s, lambda: stage.task.cancel())
    assert (stage.play().faults, stage.is_dark, caplog.messages) == ({}, True, [])
    assert stage.rig.emulators["glow"].registers[1] == 0


def test_a_rig_without_sleep_never_asks_whether_it_is_dark(monkeypatch):
    stage = stage_of("chip keys = hv881(one, enable: 17); chip glow = max14521e(one)", duration_s=3)
    for instance in stage.timeline.outline.rig.instances:
        monkeypatch.setattr(type(instance.chip), "time_to_dark_s", None)
    assert (stage.play().faults, stage.pins.changes) == ({}, [])


def test_sel_stops_after_the_line_falls_and_starts_before_it_rises_at_the_frequency_of_that_time():
    chip = "chip keys = hv881(one, enable: 17, sel: 0, sleep: 1s)"
    stage = stage_of(chip, "wait 2s; set keys.frequency to 500Hz; wait 2s; set keys to 100% for 500ms")
    stage.play()
    assert [each[1:] for each in stage.pins.changes] == [("enable", 0), ("sel", 0), ("sel", 4000), ("enable", 1)]


def test_a_shared_channel_runs_while_any_of_its_chips_is_awake():
    chips = "chip a = hv881(one, enable: 17, sel: 0, sleep: 1s); chip b = hv881(two, enable: 27, sel: 0, sleep: 1s)"
    stage = stage_of(chips, "set b to 100% for 2s; set a.frequency to 300Hz; wait 3s; set a to 100% for 500ms")
    stage.play()
    assert stage.pins.of("sel") == [(2000, 2400), (3000, 0), (4980, 2400)]


def test_a_chip_whose_sel_fails_goes_dark_and_rejoins_while_the_others_play_on(caplog):
    chips = "chip keys = hv881(one, sel: 0); chip glow = max14521e(one)"
    stage = stage_of(chips, "set all to 100%; fade keys.frequency to 800Hz over 2s; wait 3s")
    stage.clock.at(1, lambda: stage.pins.broken.add("sel"))
    stage.clock.at(3, stage.pins.broken.clear)
    meanwhile, after = stage.look(1.001), stage.look(4.1)
    assert stage.play().faults == {}
    assert (meanwhile["keys"], meanwhile["glow"], after["keys"]) == ([0] * 16, [31] * 4, [15] * 16)
    assert stage.rig.emulators["keys"].sel_hz == 6400
    said = [message.split("i2c-1 ")[1] for message in caplog.messages]
    assert said == ["cannot be used: its sel is broken; mend it", "is back"]


def test_a_sel_that_fails_under_a_still_scene_is_found_within_a_second():
    stage = stage_of("chip keys = hv881(one, sel: 0)", "set all to 100% for 4s")
    stage.clock.at(1.5, lambda: stage.pins.broken.add("sel"))
    seen = stage.look(2.51)
    assert (stage.play().faults, seen["keys"]) == ({"keys": "no answer"}, [0] * 16)


def test_a_chip_does_not_sleep_before_it_has_had_its_dark_frame():
    stage = stage_of("chip keys = hv881(one, enable: 17, sleep: 0s)")
    rig = stage.timeline.outline.rig
    schedule = SleepSchedule(*sleep_groups(rig))
    link, enable = stage.rig.links["one"], stage.rig.pins["keys"].enable
    driver = LineSleepDriver(rig.instances[0], rig.buses["one"], link, schedule, enable, None, stage.clock)
    driver.show(LIT, 0)
    schedule.note([0], np.zeros((1, 8), np.uint8), Fraction(50), 0)
    driver.follow_schedule(0)
    assert (stage.pins.changes, driver.due_ns(0)) == ([], math.inf)
    driver.show(DARK, 0)
    assert [value for _, value in stage.pins.of("enable")] == [0]
