from itertools import pairwise

import pytest

from elscene import HardwareError
from elscene.model.units import SECOND_NS
from tests.support.shows import timeline_of
from tests.support.stage import Stage

STEADY = "scene main hold { set glow.slope to square; set all to 100% }"


@pytest.fixture
def stage():
    return Stage(timeline_of(STEADY), duration_s=10)


@pytest.mark.parametrize("fps", [1, 10, 240])
def test_refresh_and_poll_come_about_once_a_second_between_frames(fps):
    stage = Stage(
        timeline_of(f"fps {fps}\nscene main hold {{ set glow to saw(4 frames); set keys to 1 }}"), duration_s=6
    )
    assert stage.play().frames_late == 0
    refreshes = [each.time_ns for each in stage.writes("keys")[2:-1]]
    polls = [each.time_ns for each in stage.log if each.data == b"\x01" and each.read_count == 1]
    for times_ns in (refreshes, polls):
        assert len(times_ns) >= 5
        assert all(SECOND_NS <= b - a < 1.1 * SECOND_NS for a, b in pairwise(times_ns))


def test_chips_that_lose_power_unnoticed_are_healed(stage, caplog):
    for chip in ("keys", "glow"):
        stage.clock.at(3.1, stage.rig.emulators[chip].power_cycle)
    dark, healed, slopes = stage.look(3.11), stage.look(4.2), []
    stage.clock.at(4.2, lambda: slopes.append(stage.rig.emulators["glow"].registers[3]))
    assert not stage.play().faults
    assert (dark["keys"], dark["glow"]) == ([0] * 16, [0] * 4)
    assert (healed["keys"], healed["glow"], slopes) == ([15] * 16, [31] * 4, [3])
    assert [message.split("i2c-1 ")[1] for message in caplog.messages] == ["lost power", "is back"]


def test_an_unplugged_chip_rejoins_with_the_newest_state_while_the_others_play_on(caplog):
    stage = Stage(timeline_of("scene main { fade keys + glow to 100% over 4s; wait 6s }"))
    stage.clock.at(1, lambda: stage.unplugged.add("glow"))
    stage.clock.at(6, stage.unplugged.clear)
    meanwhile, after = stage.look(5), stage.look(7.1)
    report = stage.play()
    assert (meanwhile["keys"], meanwhile["glow"], after["glow"]) == ([15] * 16, [7] * 4, [31] * 4)
    assert (report.frames_dropped, report.faults, len(caplog.messages)) == (0, {}, 2)


def test_an_overheated_chip_is_reported_once_and_left_off(stage, caplog):
    stage.clock.at(2, stage.rig.emulators["glow"].overheat)
    seen = stage.look(9)
    assert stage.play().faults == {"glow": "overheated"}
    assert (seen["keys"], seen["glow"]) == ([15] * 16, [0] * 4)
    assert not [each for each in stage.writes("glow") if 0 < each.time_ns < 10 * SECOND_NS]
    (message,) = caplog.messages
    assert "--reset" in message


def test_a_chip_that_is_missing_at_the_start_stops_the_show_with_a_cure(stage):
    stage.unplugged.add("glow")
    with pytest.raises(HardwareError, match=r"(?s)`glow` at 0x78 on /dev/i2c-1 does not answer.*elscene doctor"):
        stage.play()
    assert not any(any(each.data) for each in stage.log)


def test_nothing_is_written_to_a_stranger(stage, monkeypatch):
    monkeypatch.setattr(stage.rig.emulators["glow"], "transfer", lambda data, count, now_s: b"\x55" * count)
    with pytest.raises(HardwareError, match="something other than"):
        stage.play()
    assert not stage.writes("glow")


def test_a_chip_that_cannot_be_turned_off_is_reported_and_the_rest_go_dark(stage, caplog):
    stage.clock.at(10.05, lambda: stage.unplugged.add("keys"))
    assert stage.play().faults == {"keys": "no answer"}
    assert "could not be turned off" in caplog.messages[-1]
    assert stage.rig.emulators["glow"].codes == (0, 0, 0, 0)
