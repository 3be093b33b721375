import threading
from fractions import Fraction

import pytest

from elscene import Report
from elscene.model.units import SECOND_NS
from tests.support.shows import timeline_of, watch
from tests.support.stage import Stage

MS = 1_000_000
MOVING = "scene main hold { set keys + glow to saw(1.6s); set sign to saw(12.8s) * 128 / 127 }"


def frame_times_ns(stage):
    """Of the panel, whose every frame differs; a refresh repeats one."""
    writes = stage.writes("sign")[1:-1]
    return [
        each.time_ns
        for before, each in zip([None, *writes], writes, strict=False)
        if not before or each.data != before.data
    ]


@pytest.mark.parametrize("start_s", [0, 0.7])
def test_each_chip_gets_exactly_the_timelines_commands(start_s):
    timeline = timeline_of("scene main { set glow.ramp to 1s; fade all to wave(1s) over 850ms }")
    stage = Stage(timeline, start_s)
    assert stage.play() == Report(10 - round(start_s * 10), 0, 0, {})
    for chip in ("keys", "glow", "sign"):
        wanted = [command.data for command in timeline.commands(start_s) if command.chip == chip]
        assert [each.data for each in stage.writes(chip)] == wanted
    assert stage.is_dark


def test_time_does_not_creep_though_every_wait_overruns():
    text = "fps 29.97\nscene main hold { set sign to saw(5 frames) }"
    stage = Stage(timeline_of(text), duration_s=100, oversleep_ns=3 * MS)
    assert stage.play() == Report(2998, 2998, 0, {})
    assert frame_times_ns(stage) == [int(frame / Fraction("29.97") * SECOND_NS) + 3 * MS for frame in range(2998)]


def test_the_last_frame_shows_for_a_frame():
    stage = Stage(timeline_of("scene main { fade keys to 100% over 300ms }"))
    stage.play()
    assert [(each.time_ns // MS, each.data[0]) for each in stage.writes("keys")[-2:]] == [(300, 0xFF), (400, 0)]


@pytest.mark.parametrize(("stall_s", "dropped"), [(0.35, 3), (30.05, 299)])
def test_after_a_stall_the_newest_frame_is_sent_and_no_backlog(stall_s, dropped):
    stage = Stage(timeline_of(MOVING), duration_s=40)
    stage.clock.at(1, lambda: stage.clock.jump(stall_s))
    report = stage.play()
    assert (report.frames_sent, report.frames_dropped) == (401 - dropped, dropped)
    after = [each for each in stage.writes("sign") if each.time_ns >= SECOND_NS]
    resumed = [each.data[0] for each in after if each.time_ns == after[0].time_ns]
    # A stall longer than what was rendered ahead shows the last frame in hand until the current one is ready.
    assert resumed[-1] == int(10 + stall_s * 10) % 128
    assert len(resumed) <= 3
    assert frame_times_ns(stage)[-1] == 40 * SECOND_NS


def test_a_stuck_bus_holds_up_no_other():
    timeline = timeline_of(MOVING)
    stage = Stage(timeline, duration_s=20)

    def stick(chip, data):
        if chip == "keys" and SECOND_NS < stage.clock.now_ns() < 2 * SECOND_NS:
            stage.clock.wait(threading.Event(), 12 * SECOND_NS, sharp=False)

    stage.before_transfer = stick
    seen = stage.look(12.25)
    report = stage.play()
    assert frame_times_ns(stage) == [frame * 100 * MS for frame in range(201)]
    assert seen["keys"] == watch(timeline, "keys", start_s=12.2)[0]
    assert report.frames_dropped == 108


def test_delay_trims_each_chip_on_its_own():
    text = """bus b = i2c(2)
        chip early = hv881(b, delay: -30ms); chip late = max14521e(b, delay: 4s)
        scene main { wait 200ms; set all to 100% }"""
    stage = Stage(timeline_of(text))
    assert stage.play() == Report(3, 0, 0, {})
    lit_ms = {
        chip: next(each.time_ns // MS for each in stage.writes(chip) if each.data[-1] in (0xFF, 31))
        for chip in ("early", "keys", "late")
    }
    assert lit_ms == {"early": 200, "keys": 230, "late": 4230}


def test_cancelling_turns_the_lamps_off():
    stage = Stage(timeline_of("scene main hold { set glow.ramp to 2s; set all to 100% }"))
    lit = stage.look(5)
    stage.clock.at(5.05, lambda: stage.task.cancel())
    assert stage.play() == Report(51, 0, 0, {})
    assert lit["glow"] == [31] * 4
    assert stage.is_dark


def test_an_exception_in_rendering_turns_the_lamps_off(monkeypatch):
    timeline = timeline_of("scene main hold { set all to 100% }")
    stage = Stage(timeline)
    lit = stage.look(2)
    stage.clock.at(2, lambda: monkeypatch.setattr(timeline, "states", lambda first, count: 1 / 0))
    with pytest.raises(ZeroDivisionError):
        stage.play()
    assert lit["keys"] == [15] * 16
    assert stage.is_dark


def test_an_exception_in_a_writer_turns_the_lamps_off_on_every_bus():
    stage = Stage(timeline_of("scene main hold { set all to 100% }"))

    def fail(chip, data):
        if chip == "keys" and any(data) and stage.clock.now_ns() > SECOND_NS:
            raise RuntimeError("fault")

    stage.before_transfer = fail
    with pytest.raises(RuntimeError, match="fault"):
        stage.play()
    assert any(stage.writes("sign")[1].data)
    assert stage.is_dark
