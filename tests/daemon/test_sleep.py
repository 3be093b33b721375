"""Chips that sleep under the daemon, whose frames can change at any time."""

import socket

import pytest

from elscene.daemon.http.lamp_levels import LampLevels
from tests.support.brokers import free_port
from tests.support.desk_packets import sacn
from tests.support.pin_taps import PinTaps

RIG = """fps 50
bus one = i2c(1, clock: 400kHz)
chip keys = hv881(one, enable: 17, sel: 0, sleep: 1s)
chip glow = max14521e(one, sleep: 1s, reset: 27)
scene bright hold { set all to 100% }
scene blip { set all to 100% for 1 frames }
scene later hold { wait 500ms; set all to 100% }
scene follow hold { set glow[1].aux to envelope }
"""
LIT = b"\xff" * 8
ALL_AWAKE, ALL_ASLEEP = (True, True), (False, False)


def start(world, text=RIG):
    host = world.start(text, rig=False)
    host.pins = PinTaps(host.rig, world.clock.now_ns)
    world.wait(1.2)
    return host


def awake(host):
    """Says whether the SEL of `keys` runs, and whether `glow` is enabled."""
    return bool(host.rig.emulators["keys"].sel_hz), bool(host.rig.emulators["glow"].registers[1] & 1)


def first_ms(host, chip, data, from_ms=0):
    times_ms = (round(time_ns / 1e6) for time_ns, written in host.writes(chip) if written == data)
    return next(time_ms for time_ms in times_ms if time_ms >= from_ms)


def test_an_idle_daemon_sleeps_and_stays_healthy_and_silent(world, caplog):
    host = start(world)
    count = len(host.log)
    world.wait(30)
    assert (awake(host), len(host.log), host.state["chips"]) == (ALL_ASLEEP, count, {"keys": "ok", "glow": "ok"})
    host.stop()
    assert [each.message for each in caplog.records if each.levelname != "INFO"] == []


def test_a_frame_that_is_known_ahead_wakes_the_chips_20_ms_early(world):
    host = start(world)
    host.send("play", "later")
    world.wait(0.4)
    assert awake(host) == ALL_ASLEEP
    world.wait(0.2)
    lit_ms = first_ms(host, "keys", LIT)
    assert (host.pins.of("enable")[-1], first_ms(host, "glow", b"\1\1", 1000)) == ((lit_ms - 20, 1), lit_ms - 20)


@pytest.mark.parametrize("phase_s", [0, 0.005, 0.011, 0.017])
def test_a_single_frame_that_is_not_known_ahead_wakes_them_at_once_and_is_shown(world, phase_s):
    host = start(world)
    world.wait(phase_s)
    asked_ms = round(world.clock.now_ns() / 1e6)
    host.send("play", "blip")
    world.wait(0.1)
    woken_ms, _ = host.pins.of("enable")[-1]
    assert woken_ms <= asked_ms + 2
    assert woken_ms + 5 <= first_ms(host, "keys", LIT) <= asked_ms + 22
    assert first_ms(host, "glow", b"\1\1", asked_ms) <= first_ms(host, "glow", b"\6" + b"\x1f" * 4)
    assert awake(host) == ALL_AWAKE
    world.wait(1)
    assert awake(host) == ALL_ASLEEP


def test_a_live_source_wakes_them_and_its_frame_waits_for_the_line_to_settle(world):
    port = free_port()
    desk = f'dmx desk = sacn(universe: 1, port: {port}, listen: "127.0.0.1")\nwhen startup play relay\n'
    host = start(world, RIG + desk + "scene relay hold { set all to desk.channels(start: 1) }")
    assert awake(host) == ALL_ASLEEP
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        sender.sendto(sacn([255] * 20, sequence=0), ("127.0.0.1", port))
        world.wait_for(lambda: host.codes() == [15] * 16 and host.codes("glow") == [31] * 4)
        assert first_ms(host, "keys", LIT) == host.pins.of("enable")[-1][0] + 5
        sender.sendto(sacn([0] * 20, sequence=1), ("127.0.0.1", port))
        world.wait_for(lambda: host.codes() == [0] * 16)
    world.wait(0.9)
    assert awake(host) == ALL_AWAKE
    world.wait(0.2)
    assert awake(host) == ALL_ASLEEP


@pytest.mark.parametrize("verb", ["stop", "blackout"])
@pytest.mark.parametrize("has_woken", [False, True])
def test_they_sleep_on_or_again_if_the_lit_frame_is_taken_back(world, verb, has_woken):
    host = start(world)
    host.send("play", "later")
    world.wait(0.45)
    while has_woken and awake(host) != ALL_AWAKE:
        world.wait(0.001)
    host.send(verb)
    world.wait(0.2)
    assert awake(host) == ALL_ASLEEP
    assert [value for _, value in host.pins.of("enable")] == [0, 1, 0][: 3 if has_woken else 1]
    assert LIT not in [data for _, data in host.writes("keys")]


@pytest.mark.parametrize("delay", ["0ms", "-500ms", "500ms"])
def test_a_blackout_is_followed_by_the_whole_sleep_time_whatever_the_delay(world, delay):
    host = start(world, RIG.replace("sleep: 1s", f"sleep: 1s, delay: {delay}"))
    host.send("play", "bright")
    world.wait(2)
    assert (host.codes(), host.codes("glow")) == ([15] * 16, [31] * 4)
    host.send("blackout")
    world.wait(0.95)
    assert (awake(host), any(host.rig.levels())) == (ALL_AWAKE, False)
    world.wait(0.1)
    assert awake(host) == ALL_ASLEEP


def test_changes_that_light_nothing_do_not_put_sleep_off(world):
    host = world.start(RIG + "scene tint hold { set glow.frequency to 400Hz }", rig=False)
    for _ in range(6):
        host.send("play", "tint")
        world.wait(0.1)
        host.send("stop")
        world.wait(0.1)
    assert awake(host) == ALL_ASLEEP


def test_a_lamp_that_follows_aux_keeps_its_chip_awake(world):
    host = start(world)
    host.send("play", "follow")
    world.wait(5)
    assert awake(host) == (False, True)


def test_a_reload_and_a_reset_work_on_sleeping_chips(world, caplog):
    host = start(world)
    assert host.edit(RIG.replace("fps 50", "fps 5"), rig=False) is None
    assert (len(host.openings), awake(host)) == (1, ALL_ASLEEP)
    host.send("play", "later")
    world.wait(1)
    assert first_ms(host, "keys", LIT) == host.pins.of("enable")[-1][0] + 200
    host.send("stop")
    world.wait(1.5)
    assert host.send("reset") is None
    world.wait(1.5)
    assert (len(host.openings), awake(host)) == (2, ALL_ASLEEP)
    assert host.edit(RIG.replace(", sleep: 1s", ""), rig=False) is None
    world.wait(3)
    assert awake(host) == ALL_AWAKE
    assert [each.message for each in caplog.records if each.levelname != "INFO"] == []


def test_the_page_shows_what_the_chips_do(world):
    host = start(world)
    mirror, seen = LampLevels(host.daemon.queues, lambda: None), []
    for verb, scene in (("play", "bright"), ("stop", ""), ("play", "later")):
        host.send(verb, scene)
        world.wait(1.5)
        seen.append(set(mirror.levels(20, host.clock.now_s())))
        assert seen[-1] == {round(level * 255) for level in host.rig.levels()}
    assert seen == [{255}, {0}, {255}]


@pytest.mark.parametrize("phase_s", [0, 0.5])
def test_a_chip_on_another_bus_wakes_with_its_line_though_its_own_frames_do_not_change(world, phase_s):
    other = "bus two = i2c(2)\nchip other = hv881(two, enable: 17)\n"
    host = start(world, RIG + other + "scene beat loop { wait 2130ms; set keys to 100% for 100ms }")
    world.wait(phase_s)
    host.send("play", "beat")
    world.wait(9.5)
    risen_ms = [time_ms for time_ms, value in host.pins.of("enable") if value]
    assert len(risen_ms) == 4
    assert [first_ms(host, "other", bytes(8), time_ms) - time_ms for time_ms in risen_ms] == [5] * 4
