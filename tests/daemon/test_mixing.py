"""The rig runs at 10 fps, and `keys` has codes 0 to 15."""

import random
from pathlib import Path

import numpy as np
import pytest

import elscene
from elscene.engine.mixer import Mixer
from elscene.engine.playback_state import MAX_PRIORITIES, MAX_RUNS_IN_CROSSFADE, MAX_SCHEDULED, PlaybackState, Run
from elscene.engine.prepared_show import PreparedShow
from elscene.engine.scheduler import Scheduler
from elscene.files import bundled
from elscene.render.renderer import Renderer
from elscene.timeline.rendered import RenderedTimeline
from tests.support.shows import load, timeline_of

SHOW = """
input level = 20%
input price = "1"
scene full hold { set all to 100% }
scene dark hold { set all to 0% }
scene count loop { set keys to t / 1.5s; wait 1.5s }
scene half hold { set keys[1..8] to 60% }
scene flash { set keys[1] to 100%; wait 200ms }
scene live hold { set keys to level; set sign[1..8] to segments(price) }
scene square hold { set glow.slope to square; set glow.frequency to 400Hz }
scene fast { set glow.slope to fast; wait 300ms }
"""


def slope(emulator):
    return emulator.registers[3]


@pytest.fixture
def host(world):
    return world.start(SHOW)


def test_one_scene_at_full_master_gives_the_bytes_of_play(world):
    text = "scene main { set glow.ramp to 1s; fade all to wave(1s) over 750ms; fade glow.frequency to 90Hz over 1s }"
    host = world.start(text + "\nwhen startup play main")
    host.watch(19)
    writes = {chip: [data for _, data in host.writes(chip)] for chip in ("keys", "glow", "sign")}
    for chip, sent in writes.items():
        assert sent == [
            each.data for each in timeline_of(text).commands() if each.chip == chip and each.phase != "shutdown"
        ]


@pytest.mark.parametrize("path", [bundled("scenes/demo.scene"), bundled("scenes/starter/show.scene")], ids=str)
def test_the_example_shows_mix_to_their_timelines(path):
    show = elscene.load_show(path)
    prepared = PreparedShow(show)
    for name in show.scene_names:
        timeline, first = RenderedTimeline(show, show.scene(name)), 90_000_000_007
        frames = timeline.own_frames()
        playback = prepared.fit(PlaybackState((Run(0, name, prepared.grid.time_ns(first)),)))
        assert (Mixer(prepared).states(playback, range(first, first + len(frames))) == timeline.gather(frames)).all()


@pytest.mark.parametrize("delay_s", [0, 0.1, 0.25, 3])
def test_the_first_frame_is_the_shows_however_long_the_start_takes(world, monkeypatch, delay_s):
    async def take_long(_):
        world.clock.jump(delay_s)

    monkeypatch.setattr(Scheduler, "until_devices_are_ready", take_long)
    host = world.start("scene on hold { set glow to 100% }\nwhen startup play on")
    world.wait(0.5)
    assert next(data for _, data in host.writes("glow") if data[0] == 6) == bytes([6, 31, 31, 31, 31])


def test_a_command_shows_on_the_next_frame_from_the_scenes_first(world, host):
    world.wait(3.33)
    host.send("play", "count")
    assert host.watch(17) == [*range(15), 0, 1]


def test_a_higher_scene_covers_only_its_lamps_and_the_lower_runs_on(host):
    host.send("play", "count")
    host.watch(2)
    host.send("play", {"scene": "flash", "priority": 10})
    assert host.playing == ["count", "flash"]
    assert host.watch(5, view=lambda keys: keys.codes[:2]) == [(15, 2), (15, 3), (15, 4), (5, 5), (6, 6)]
    assert host.playing == ["count"]


def test_a_scene_blends_with_the_priorities_below(world):
    host = world.start(SHOW + "scene shade hold { layer multiply { set keys to 50% } }")
    host.send("play", {"scene": "shade", "priority": 2})
    host.send("play", {"scene": "half", "priority": -2})
    host.watch(1)
    assert host.codes() == [5] * 8 + [0] * 8


def test_a_taken_priority_crossfades_and_a_lamp_that_only_one_scene_holds_fades_too(host):
    host.send("play", "full")
    host.watch(1)
    host.send("play", {"scene": "half", "fade": 0.3})
    assert host.playing == ["half"]
    assert host.watch(5, view=lambda keys: keys.codes[7:9]) == [(15, 15), (13, 10), (11, 5), (9, 0), (9, 0)]


def test_a_stop_fades_to_what_lies_below(host):
    host.send("play", "half")
    host.send("play", {"scene": "full", "priority": 1})
    host.watch(1)
    host.send("stop", {"scene": "full", "fade": 0.3})
    assert (host.playing, host.watch(5)) == (["half"], [15, 13, 11, 9, 9])
    assert len(host.daemon.playback.runs) == 1


def test_crossfades_that_cut_into_each_other_never_jump_and_never_pile_up(world, host):
    chance, seen = random.Random(3), [0]
    for _ in range(60):
        verb, scene = chance.choice([("play", "full"), ("play", "dark"), ("play", "full"), ("stop", None)])
        host.send(verb, {"scene": scene, "fade": 4})
        seen += host.watch(chance.randint(1, 3), "sign")
        assert len(host.daemon.playback.runs) <= MAX_RUNS_IN_CROSSFADE
    assert max(seen) > 40
    assert np.abs(np.diff(seen)).max() <= 12


def test_master_scales_lamps_before_gamma_and_leaves_settings_alone(world):
    host = world.start(SHOW + "chip curved = max14521e(wire, address: 0x79, gamma: 2)")
    host.send("play", "full")
    host.send("play", {"scene": "square", "priority": 1})
    host.send("master", "40%")
    host.watch(1)
    assert (host.codes()[0], host.codes("curved")[0], host.rig.emulators["glow"].registers[2]) == (6, 5, 0xC0)
    host.send("master", {"value": 1, "fade": 0.3})
    assert (host.state["master"], host.watch(5)) == (1, [6, 9, 12, 15, 15])


def test_pause_holds_the_frame_and_resume_goes_on_from_it(world, host):
    host.send("play", "count")
    host.watch(3)
    host.send("pause")
    assert (host.state["paused"], set(host.watch(25))) == (True, {3})
    host.send("play", {"scene": "flash", "priority": 1})
    assert host.watch(4) == [15, 15, 15, 3]
    host.send("master", "0")
    assert host.watch(1) == [0]
    host.send("master", "1")
    host.send("resume")
    assert (host.state["paused"], host.watch(3)) == (False, [3, 4, 5])


def test_a_paused_one_off_does_not_end_and_a_paused_crossfade_stands(world, host):
    host.send("play", {"scene": "flash", "fade": 0.3})
    host.watch(1)
    host.send("pause")
    assert (set(host.watch(20)), host.playing) == ({5}, ["flash"])
    host.send("resume")
    assert (host.watch(3), host.playing) == ([5, 10, 0], [])


def test_blackout_waits_for_no_frame_no_ramp_and_no_delay(world):
    text = "chip slow = max14521e(wire, address: 0x79, delay: 2s)\nscene a hold { set glow.ramp to 2s; set all to 1 }"
    host = world.start(text + "\nwhen startup play a")
    host.send("play", {"scene": "a", "at": world.unix_s + 6})
    world.wait(5.03)
    assert min(host.rig.levels()) == 1
    host.send("blackout")
    for _ in range(30):
        assert not any(host.rig.levels())
        world.wait(0.1)
    assert (host.playing, host.state["scheduled"]) == ([], [])


def test_chips_with_a_delay_keep_it_across_changes(world):
    host = world.start(
        SHOW + "bus b = i2c(2); chip late = hv881(b, delay: 300ms); chip early = max14521e(b, delay: -2s)"
    )
    host.send("play", "full")
    assert host.watch(2, "late") == [0, 0]
    host.send("play", "dark")
    assert host.watch(4, "late") == [0, 15, 15, 0]
    host.edit(SHOW + "bus b = i2c(2); chip early = hv881(b, delay: -2s); scene step hold { set all to t / 15s }")
    host.send("play", "step")
    assert host.watch(41, "early")[::10] == [2, 3, 4, 5, 6]


def test_inputs_change_what_plays_at_once(host):
    host.send("play", "live")
    assert host.watch(1) == [3]
    host.send("input/LEVEL", "80%")
    host.send("input/price", "7\n")
    assert (host.watch(1), host.codes("sign")[:4]) == ([12], [127, 127, 127, 0])
    assert host.state["inputs"] == {"level": 0.8, "price": "7"}


@pytest.mark.parametrize(
    "body",
    [
        "fade keys to {0} over 1s; at 500ms fade keys to 0 over 1s",
        "set keys to {0}; fade keys to 0 over 2s; at 500ms fade keys to 1 over 2s stagger 50ms\n"
        "at 1s release keys over 1s",
        "for lamp in keys {{ at 0s fade lamp to saw(1s) * {0} over 1s }}; at 300ms fade keys[9..2] to 1 over 1s",
    ],
)
def test_a_fade_that_cuts_into_another_starts_from_the_inputs_present_value(body):
    live = load(f"input level = 10%\nscene main loop {{ {body.format('level')} }}")
    renderer = Renderer(live.scene(), live.rig, live.fps)
    for level in (0.9, 0.4):
        fixed = load(f"scene main loop {{ {body.format(level)} }}")
        wanted = Renderer(fixed.scene(), fixed.rig, fixed.fps).render(7, 80)
        values = np.tile(live.rig.resting_values(), (80, 1))
        renderer.paint(values, 7, {"level": level})
        assert values == pytest.approx(wanted)


def test_settings_follow_the_highest_scene_that_sets_them_and_return(host):
    host.send("play", "square")
    host.send("play", {"scene": "full", "priority": 9})
    assert host.watch(1, "glow", slope) == [3]
    host.send("play", {"scene": "fast", "priority": 5})
    assert host.watch(5, "glow", slope) == [1, 1, 1, 1, 3]
    host.send("stop", "square")
    assert host.watch(1, "glow", lambda glow: list(glow.registers[2:4])) == [[0x80, 0]]


def test_in_a_crossfade_a_choice_switches_whole_and_a_frequency_glides(host):
    host.send("play", "square")
    host.watch(1)
    host.send("play", {"scene": "full", "fade": 0.4})
    seen = host.watch(5, "glow", lambda glow: tuple(glow.registers[2:4]))
    assert seen == [(0xC0, 3), (0x80 + 47, 3), (0x80 + 32, 3), (0x80 + 16, 3), (0x80, 0)]


def test_nothing_of_one_scene_leaks_into_the_next(world):
    text = (
        "scene busy hold { set glow.ramp to 2s; set glow.aux to divide(4); set glow.slope to fast; set all to noise }"
    )
    host = world.start(SHOW + text)
    everything = lambda: (host.codes(), host.codes("sign"), list(host.rig.emulators["glow"].registers))  # noqa: E731
    host.send("play", "half")
    host.watch(1)
    alone = everything()
    host.send("play", "busy")
    host.watch(5)
    assert everything() != alone
    host.send("play", "half")
    host.watch(1)
    assert everything() == alone


@pytest.mark.parametrize("fps", ["50", "29.97"])
def test_edges_are_as_exact_after_a_year(world, fps):
    host = world.start(f"fps {fps}\nscene a hold {{ set keys to blink(5 frames, duty: 40%) }}\nwhen startup play a")
    assert host.watch(10) == [15, 15, 0, 0, 0] * 2
    world.clock.jump(int(365 * 86_400 * float(fps) / 14_985) * 14_985 / float(fps))
    world.wait(0.001)
    assert host.watch(100) == [15, 15, 0, 0, 0] * 20


def test_at_starts_on_the_first_frame_from_then(world, host):
    host.send("play", "half")
    at_s = world.unix_s + 2.25
    host.send("play", {"scene": "count", "at": at_s})
    assert (host.playing, host.state["scheduled"]) == (["half"], [{"scene": "count", "priority": 0, "at": at_s}])
    assert host.watch(25) == [9] * 22 + [0, 1, 2]
    assert (host.playing, host.state["scheduled"]) == (["count"], [])


def test_at_in_the_past_joins_the_scene_where_it_would_be(world, host):
    host.send("play", {"scene": "count", "at": world.unix_s - 0.5})
    assert host.watch(2) == [6, 7]
    assert "is over" in host.send("play", {"scene": "flash", "at": world.unix_s - 5})
    assert host.playing == ["count"]


def test_stop_cancels_what_is_scheduled(world, host):
    for name in ("full", "half"):
        host.send("play", {"scene": name, "at": world.unix_s + 1})
    host.send("stop", "half")
    assert [each["scene"] for each in host.state["scheduled"]] == ["full"]
    host.send("stop")
    assert set(host.watch(15)) == {0}


def test_priorities_and_scheduled_scenes_are_bounded(world, host):
    errors = [host.send("play", {"scene": "half", "priority": k}) for k in range(MAX_PRIORITIES + 1)]
    errors += [host.send("play", {"scene": "half", "at": world.unix_s + 9}) for _ in range(MAX_SCHEDULED + 1)]
    assert [place for place, error in enumerate(errors) if error] == [MAX_PRIORITIES, len(errors) - 1]


def test_a_chip_that_loses_power_heals_within_two_seconds_while_the_others_play(world, host):
    host.send("play", "square")
    host.send("play", {"scene": "full", "priority": 1})
    host.send("play", {"scene": "count", "priority": 2})
    host.unplugged.add("glow")
    host.rig.emulators["glow"].power_cycle()
    assert host.watch(45) == [*range(15)] * 3
    assert host.state["chips"] == {"keys": "ok", "glow": "no answer", "sign": "ok"}
    host.unplugged.clear()
    assert host.watch(15) == [*range(15)]
    assert (host.codes("glow"), slope(host.rig.emulators["glow"]), host.state["chips"]["glow"]) == ([31] * 4, 3, "ok")


def test_a_chip_that_is_missing_at_the_start_joins_later(world, caplog):
    host = world.start(SHOW + "when startup play full", unplugged=["keys"])
    assert (host.watch(20, "glow")[-1], host.state["chips"]["keys"]) == (31, "no answer")
    host.unplugged.clear()
    assert (host.watch(15)[-1], host.state["chips"]["keys"]) == (15, "ok")
    first, second = caplog.messages
    assert "elscene doctor" in first
    assert "is back" in second


def test_reset_sets_the_chips_up_again_with_a_pulse(world, caplog):
    host = world.start(SHOW + "when startup play full")
    assert "no chip has a reset line" in host.send("reset")
    Path("rig.scene").write_text(Path("rig.scene").read_text().replace("max14521e(wire", "max14521e(wire, reset: 4"))
    host.send("reload")
    host.rig.emulators["glow"].overheat()
    assert (host.watch(20, "glow")[-1], host.state["chips"]["glow"]) == (0, "overheated")
    assert host.send("reset") is None
    assert (host.watch(2, "glow")[-1], host.state["chips"]["glow"], host.openings) == (31, "ok", [False, False, True])
    assert [message.endswith("i2c-1 is back") for message in caplog.messages[1:]] == [False, True]


def test_an_exception_in_mixing_turns_the_lamps_off(world, host, monkeypatch):
    host.send("play", "full")
    host.watch(1)
    monkeypatch.setattr(Mixer, "states", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        world.wait(2)
    assert not any(host.rig.levels())
