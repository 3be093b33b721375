"""The players in C and in MicroPython write `dump`'s commands in time, whatever becomes of the clock and the bus."""

import math
from fractions import Fraction

import pytest

import elscene
from tests.support.boards import CPlayer, PythonPlayer, Script
from tests.support.boards.expected import assert_same_writes, dumped, heard, registers_after, registers_at
from tests.support.shows import load, timeline_of

pytestmark = pytest.mark.slow

RIG = """
bus wire = i2c(1, clock: 400kHz)
chip left = hv881(wire, mux: 0x70, port: 0)
chip right = hv881(wire, mux: 0x73, port: 5)
chip glow = max14521e(wire, address: 0x79, frequency: 400Hz)
chip board = pca9685(wire, mux: 0x73, port: 5)
"""
BODY = """{
  set left to chase(1s)
  set right to wave(2s)
  set board[1..3, 7, 15..16] to ripple(1s)
  fade glow to 100% over 500ms stagger 100ms
  set glow.slope to square; set glow[1..2].ramp to 250ms
  fade glow.frequency to 800Hz over 400ms
  set glow.aux to divide(4); set glow.frequency to 50Hz
  fade board to 100% over 300ms
  fade glow + board to 0% over 500ms
}"""
LOOP = f"{RIG}\nscene main loop {BODY}"
ONE_CHIP = "bus wire = i2c(1)\nchip keys = hv881(wire)\n"
SLEEPERS = """
bus wire = i2c(1)
chip a = hv881(wire, mux: 0x70, port: 0, enable: 17, sleep: 300ms)
chip b = hv881(wire, mux: 0x70, port: 1, enable: "GPIO17")
chip glow = max14521e(wire, sleep: 500ms, reset: 27)
scene main loop { set all to 100% for 100ms; wait 1s; set b to 50% for 100ms; wait 800ms }
scene steady hold { set all to 40% }
"""
DAY_MS = 86_400_000


def assert_plays_as_dump(player, timeline, duration_s, origin_ms=0, scene=0):
    last_ms = math.ceil(timeline.own_frames(0, duration_s)[-1] * 1000 / timeline.fps)
    events = player.run(Script(origin_ms).play(scene).tick(0, last_ms).stop())
    assert_same_writes(heard(events, timeline), dumped(timeline, duration_s), timeline)
    return events


def times_of(events, kind):
    return [event.time_ms for event in events if event.kind == kind]


@pytest.mark.parametrize("fps", ["50", "29.97", "7", "240"])
def test_a_plain_scene_is_over_with_its_last_frame(player_for, fps):
    text = f"fps {fps}\n{RIG}\nscene main {BODY}"
    timeline = timeline_of(text, rig=False)
    events = assert_plays_as_dump(player_for(text), timeline, None)
    assert times_of(events, "over") == [math.ceil(timeline.own_frames()[-1] * 1000 / timeline.fps)]


@pytest.mark.parametrize("ending", ["loop", "hold"])
def test_an_endless_scene_goes_on(player_for, ending):
    text = f"{RIG}\nscene main {ending} {BODY}"
    assert not times_of(assert_plays_as_dump(player_for(text), timeline_of(text, rig=False), 12), "over")


def test_each_scene_and_playlist_has_its_number(player_for):
    text = f"""{ONE_CHIP}
    scene up {{ fade keys to 100% over 1s }}
    scene main hold {{ set keys to chase(1s) }}
    playlist both loop fade 200ms {{ play up; play main for 1500ms }}"""
    player, show = player_for(text), load(text, rig=False)
    for number, name in enumerate(["main", "up", "both"]):
        assert_plays_as_dump(player, elscene.compile_scene(show, name), 9, scene=number)


def test_for_makes_any_scene_end(player_for):
    text = f"{RIG}\nscene main hold {{ set all to twinkle() }}"
    events = assert_plays_as_dump(player_for(text, "--for", "2s"), timeline_of(text, rig=False), 2)
    assert times_of(events, "over") == [2000]


def test_every_code_of_a_pca9685(player_for):
    text = (
        "bus wire = i2c(1)\nchip board = pca9685(wire)\nscene main { set board to mod(t / 5.12s + i / 16, 1) for 6s }"
    )
    assert_plays_as_dump(player_for(text), timeline_of(text, rig=False), None)


@pytest.mark.parametrize("before_ms", [0, 1, 777])
def test_the_millisecond_counter_may_wrap(player_for, before_ms):
    player = player_for(LOOP)
    assert_plays_as_dump(player, timeline_of(LOOP, rig=False), 5, player.clock_period_ms - before_ms)


def test_circuitpythons_counter_may_wrap(export):
    player = PythonPlayer(export(LOOP, "micropython"))
    player.clock_period_ms = 1 << 29
    assert_plays_as_dump(player, timeline_of(LOOP, rig=False), 5, player.clock_period_ms - 777)


BLINK = f"fps 29.97\n{ONE_CHIP}scene main loop {{ set keys to 100% for 10s; wait 10s }}"


def test_a_day_at_29_97_fps_does_not_drift_in_c(export):
    """It is ticked every millisecond, and its counter wraps at noon."""
    player = CPlayer(export(BLINK, "c"), ["-O2"])
    assert_plays_as_dump(player, timeline_of(BLINK, rig=False), DAY_MS // 1000, player.clock_period_ms - DAY_MS // 2)


def test_a_day_at_29_97_fps_does_not_drift_in_micropython(export):
    """It reads every frame of the day, and is ticked in the millisecond of each change and in the one before."""
    timeline = timeline_of(BLINK, rig=False)
    expected = dumped(timeline, DAY_MS // 1000, ["show"])
    script = Script(PythonPlayer.clock_period_ms - DAY_MS // 2).play()
    for write in expected:
        script.tick(max(0, math.ceil(write.time_ms) - 1), math.ceil(write.time_ms))
    assert len(expected) > 8000
    events = PythonPlayer(export(BLINK, "micropython")).run(script)
    assert_same_writes(heard(events, timeline)[1:], expected, timeline)


def test_a_loop_that_is_stored_in_whole_frames_keeps_its_length(player_for):
    """At 29.97 fps, the seam of this loop would land on a frame once in 100,000 passes."""
    text = f"fps 29.97\n{ONE_CHIP}scene main loop {{ set keys to 100% for 500ms; wait 501ms }}"
    start_ms = DAY_MS // 1001 * 1001
    events = player_for(text).run(Script().play().tick(start_ms - 10, start_ms + 2100))
    assert [each.time_ms - start_ms for each in events if each.data[0] and each.time_ms] == [0, 1001, 2002]


@pytest.mark.parametrize("speed", ["", "speed 2"])
def test_a_hold_that_is_stored_in_whole_frames_keeps_its_period(player_for, speed):
    period = "2002ms" if speed else "1001ms"
    text = f"fps 29.97\n{ONE_CHIP}scene main hold {speed} {{ set keys to blink({period}) }}"
    start_ms = 3_600_000 // 1001 * 1001
    events = player_for(text).run(Script().play().tick(start_ms - 10, start_ms + 2100))
    assert [each.time_ms - start_ms for each in events if each.data[0] and each.time_ms] == [0, 1001, 2002]


@pytest.mark.parametrize("late_ms", [21, 45, 333, 1700, 65_536, 100_001])
def test_a_late_tick_gives_the_right_state_with_no_backlog(player_for, late_ms):
    timeline = timeline_of(LOOP, rig=False)
    now_ms = 300 + late_ms
    writes = heard(
        player_for(LOOP).run(Script().play().tick(0, 300).tick(now_ms).tick(now_ms + 1, now_ms + 500)), timeline
    )
    until_then = [each for each in writes if each.time_ms <= now_ms]
    assert registers_after(until_then, timeline) == registers_at(timeline, now_ms)
    # The busiest frame has one write for each HV881, and three for each of the other two.
    assert sum(each.time_ms == now_ms for each in writes) <= 8
    expected = dumped(timeline, Fraction(now_ms + 500, 1000), ["show"])
    later = [each for each in expected if now_ms < each.time_ms <= now_ms + 500]
    assert_same_writes(writes, [each._replace(time_ms=None) for each in until_then] + later, timeline)


def test_a_tick_that_is_days_late(player_for):
    timeline = timeline_of(LOOP, rig=False)
    passes_ms = DAY_MS // 4 // (timeline.length_s * 1000) * int(timeline.length_s * 1000)
    writes = heard(player_for(LOOP).run(Script().play().tick(0).tick(passes_ms + 3000)), timeline)
    assert registers_after(writes, timeline) == registers_at(timeline, 3000)


def test_a_late_tick_ends_a_plain_scene_in_its_last_state(player_for):
    text = f"{RIG}\nscene main {BODY}"
    timeline = timeline_of(text, rig=False)
    events = player_for(text).run(Script().play().tick(0).tick(60_000))
    assert times_of(events, "over") == [60_000]
    assert registers_after(heard(events, timeline), timeline) == registers_at(timeline, 60_000)


def test_whichever_write_fails_its_chip_is_set_up_again(player_for):
    player, timeline = player_for(LOOP), timeline_of(LOOP, rig=False)
    setup = dumped(timeline, 0, ["setup"])
    for after in range(45):
        events = player.run(Script().play().fail(after=after).tick(0, 700))
        writes = heard(events, timeline)
        assert registers_after(writes, timeline) == registers_at(timeline, 700)
        (failed,) = (each for each in events if each.kind == "failed")
        again = {each[1:] for each in writes if each.time_ms == failed.time_ms + 20}
        was_closing = failed.number in (0x70, 0x73) and failed.data == b"\0"
        names = [
            name for name in ("left", "right", "glow", "board") if {w[1:] for w in setup if w.chip == name} <= again
        ]
        assert len(names) == (0 if was_closing else 1), (after, failed)


@pytest.mark.parametrize(("address", "name"), [(0x79, "glow"), (0x40, "board"), (0x70, "left")])
def test_a_chip_that_is_unplugged_holds_up_no_other_and_comes_back(player_for, address, name):
    timeline = timeline_of(LOOP, rig=False)
    script = Script().play().tick(0, 99).fail(10**6, address=address).tick(100, 1499).fail(0).tick(1500, 1600)
    events = player_for(LOOP).run(script)
    if address == 0x70:
        # A mux that has no power has no port open.
        events = [each._replace(kind="write", data=b"\0") if each.kind == "failed" else each for each in events]
    writes = heard(events, timeline)
    expected = dumped(timeline, Fraction(16, 10), ["setup", "show"])
    assert_same_writes(*([each for each in both if each.chip != name] for both in (writes, expected)), timeline)
    since_power_on = [each for each in writes if each.chip != name or each.time_ms >= 1500]
    assert registers_after(since_power_on, timeline) == registers_at(timeline, 1600)


def test_a_pca9685_gets_time_to_start_its_oscillator(player_for):
    timeline = timeline_of(LOOP, rig=False)
    events = player_for(LOOP).run(Script().play().tick(0, 99).fail(address=0x40).tick(100, 200))
    writes = [each for each in heard(events, timeline) if each.chip == "board" and each.time_ms > 100]
    assert writes[4].data == b"\x00\x20"
    assert 1 < writes[5].time_ms - writes[4].time_ms < 10


def test_a_line_has_its_time_to_settle_however_long_the_tick_that_raises_it(player_for):
    """The line rises only after that tick, which here takes 14 ms."""
    events = player_for(SLEEPERS).run(Script().play().tick(0, 1080).tick(1094, 1110))
    assert min(each.time_ms for each in events if each.number == 0x06 and each.time_ms > 1000) == 1100


def test_chips_that_are_missing_at_first_join_later(player_for):
    timeline = timeline_of(LOOP, rig=False)
    script = Script(12_345).failing_from_the_start(10**6).play(at_ms=0).tick(0, 200).fail(0).tick(201, 300)
    assert registers_after(heard(player_for(LOOP).run(script), timeline), timeline) == registers_at(timeline, 300)


def test_nothing_is_sent_before_the_time_given_to_play(player_for):
    events = player_for(LOOP).run(Script().failing_from_the_start(10**6).fail(0).play(at_ms=3000).tick(1, 3020))
    assert min(times_of(events, "write")) >= 3000


def test_stop_tries_again_and_nothing_is_sent_after_it(player_for):
    timeline = timeline_of(LOOP, rig=False)
    events = player_for(LOOP).run(Script().play().tick(0, 1100).fail(2, address=0x79).stop().tick(1101, 4000))
    assert max(times_of(events, "write")) == 1100
    assert times_of(events, "over") == [1101]
    assert not any(any(levels) for levels, _ in registers_after(heard(events, timeline), timeline).values())
    assert {each.number: each.data for each in events if each.number in (0x70, 0x73)} == {0x70: b"\0", 0x73: b"\0"}


def test_play_after_stop_sets_the_chips_up_again(player_for):
    timeline = timeline_of(LOOP, rig=False)
    events = player_for(LOOP).run(Script().play().tick(0, 1100).stop().play(at_ms=2000).tick(2000, 2500))
    assert registers_after(heard(events, timeline), timeline) == registers_at(timeline, 500)


def test_an_hv881_is_refreshed_each_second(player_for):
    events = player_for(f"{ONE_CHIP}scene main hold {{ set keys to 100% }}").run(Script().play().tick(0, 3500))
    assert [each.time_ms for each in events if each.data[0]] == [0, 1000, 2000, 3000]


def test_chips_sleep_and_wake_as_dump_says(player_for):
    timeline = timeline_of(SLEEPERS, rig=False)
    events = assert_plays_as_dump(player_for(SLEEPERS), timeline, 7)
    lines = [(each.time_ms, each.number, each.data[0]) for each in events if each.kind == "line"]
    assert lines[:4] == [(400, 0, 0), (1080, 0, 1), (1500, 0, 0), (1980, 0, 1)]
    assert lines == [
        (each.frame * 20, 0, each.value) for each in timeline.commands(0, 7) if each.pin and each.chip == "a"
    ]
    is_high, changed_ms = True, -10
    for event in events:
        if event.kind == "line":
            is_high, changed_ms = event.data[0], event.time_ms
        elif event.number == 0x06:
            assert is_high
            assert event.time_ms > changed_ms + 5


def test_a_chip_falls_asleep_many_passes_into_a_loop(player_for):
    text = f"{ONE_CHIP}chip glow = max14521e(wire, sleep: 3s)\nscene main loop {{ set keys to chase(400ms) for 400ms }}"
    events = assert_plays_as_dump(player_for(text), timeline_of(text, rig=False), 5)
    assert [each.time_ms for each in events if each.data == b"\1\0"] == [3000, 5000]


def test_another_scene_wakes_chips_that_are_asleep(player_for):
    steady = elscene.compile_scene(load(SLEEPERS, rig=False), "steady")
    events = player_for(SLEEPERS).run(Script().play().tick(0, 800).play(1, 801).tick(801, 810))
    assert registers_after(heard(events, steady), steady) == registers_at(steady, 10)
    assert [each.data[0] for each in events if each.kind == "line"] == [0, 1]


def test_a_chip_that_fails_as_it_falls_asleep_still_sleeps(player_for):
    timeline = timeline_of(SLEEPERS, rig=False)
    events = player_for(SLEEPERS).run(Script().play().tick(0, 599).fail(address=0x78).tick(600, 700))
    assert registers_after(heard(events, timeline), timeline) == registers_at(timeline, 700)


def test_stop_drops_enable_lines_but_no_reset_line(player_for):
    events = player_for(SLEEPERS).run(Script().play(1).tick(0, 10).stop())
    assert [each[2:] for each in events if each.kind == "line"] == [(0, b"\0")]


def test_in_c_a_number_that_is_no_scene_is_ignored(export):
    timeline = timeline_of(LOOP, rig=False)
    events = CPlayer(export(LOOP, "c")).run(Script().play().tick(0, 100).play(1, 100).tick(101, 200).stop())
    assert_same_writes(heard(events, timeline), dumped(timeline, Fraction(2, 10)), timeline)


class Latch(elscene.I2cChip):
    kind = "latch"
    top_code = 255
    address: int = 0x20

    @property
    def lamp_count(self):
        return 20

    def emulator(self):
        class Emulator:
            def transfer(self, data, read_count, now_s):
                return b""

            def levels(self, now_s):
                return [0] * 20

        return Emulator()


class Framed(Latch):
    def commands(self, before, state):
        return [b"\xa0", state[:10], state[10:], b"\xa1"]


class Addressed(Latch):
    """Its writes are of no form that the exporter knows."""

    def commands(self, before, state):
        if before is None:
            return [b"\x80" + state]
        return [bytes([code, lamp]) for lamp, code in enumerate(state) if code != before[lamp]]


@pytest.mark.parametrize("kind", [Latch, Framed, Addressed])
def test_chips_of_plug_ins(player_for, own_registries, kind):
    elscene.register_chip(kind)
    text = "bus wire = i2c(1)\nchip extra = latch(wire)\nscene main loop { set extra to chase(400ms) for 800ms }"
    timeline = timeline_of(text, rig=False)
    player = player_for(text)
    assert_plays_as_dump(player, timeline, 2)
    late = heard(player.run(Script().play().tick(0).tick(1110)), timeline)
    whole = kind().commands(None, timeline.states(55, 1).tobytes())
    assert [each.data for each in late if each.time_ms == 1110] == whole
