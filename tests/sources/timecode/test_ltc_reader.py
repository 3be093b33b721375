"""libltc's sound, through a PulseAudio that plays to nothing and real PortAudio. Timing is for the benchmark."""

import logging
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from elscene.model.units import SECOND_NS
from elscene.protocols.timecode import FrameRate, Label
from elscene.sources.timecode.ltc_reader import LtcReader
from tests.support import pulse as pulses
from tests.support.pulse import RATE_HZ
from tests.support.sounds import write
from tests.support.timecode import Watch, ltc_sound

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not pulses.IS_INSTALLED, reason="needs pulseaudio and PortAudio")]

LEFT = Label(1, 0, 0, 0, FrameRate.FPS_25)
RIGHT = Label(2, 0, 0, 0, FrameRate.FPS_25)
FRAME_COUNT = 1500


@pytest.fixture
def pulse(monkeypatch):
    server = pulses.Pulse()
    for name, value in server.variables.items():
        monkeypatch.setenv(name, value)
    yield server
    server.close()


@pytest.fixture
def watch(pulse):
    made = Watch()
    yield made
    made.close()


def stereo_file(left, right):
    write("stereo.wav", np.stack([left, right], axis=1), RATE_HZ)
    return "stereo.wav"


def timecode(start):
    return ltc_sound(start, FRAME_COUNT) / 20


def warnings(caplog):
    return [each.getMessage() for each in caplog.records if each.levelno >= logging.WARNING]


def test_an_input_that_is_missing_or_unplugged_gets_one_warning_and_is_taken_up(pulse, watch, caplog):
    right = timecode(RIGHT)
    path = stereo_file(np.random.default_rng(0).uniform(-0.9, 0.9, len(right)), right)
    watch.follow(LtcReader("deck", "", None))
    watch.until(lambda: watch.status.error)
    assert "has no sound input for timecode" in watch.status.error
    for times in (1, 2):
        pulse.start().play(path)
        watch.events.clear()
        watch.until(lambda: len(watch.events) >= 10)
        assert (watch.status.state, len(warnings(caplog))) == (("ltc", "default", None), times)
        assert {(each.address, each.detail.position_s // 3600) for each in watch.events} == {("deck", 2)}
        pulse.stop()
        watch.until(lambda: watch.status.error)
    assert ["the sound input for timecode is gone" in each for each in warnings(caplog)] == [False, True, True]


def test_each_channel_is_read_by_itself_and_timed_on_the_shows_clock(pulse, watch):
    pulse.start().play(stereo_file(timecode(LEFT), timecode(RIGHT)))
    watch.clock.drift_ns = drift_ns = 1000 * SECOND_NS
    started_ns = time.monotonic_ns()
    watch.follow(LtcReader("1", "PUL", 1), LtcReader("2", "PUL", 2))
    watch.until(lambda: all(each.counts["used"] >= 10 for each in watch.statuses))
    assert {(each.address, each.detail.position_s // 3600) for each in watch.events} == {("1", 1), ("2", 2)}
    assert all(started_ns < each.time_ns - drift_ns < time.monotonic_ns() for each in watch.events)


def test_spoilt_words_are_counted(pulse, watch):
    sound = timecode(LEFT)
    frame = RATE_HZ // 25
    for at in range(frame * 97 // 160, len(sound), 5 * frame):
        sound[at : at + 24] *= -1
    pulse.start().play(stereo_file(sound, 0 * sound))
    watch.follow(LtcReader("deck", "", None))
    watch.until(lambda: watch.status.counts["noise"] >= 3 and len(watch.events) >= 10)
    assert {each.detail.position_s // 60 for each in watch.events} == {60}


@pytest.mark.parametrize(
    ("device", "channel", "words"),
    [("USB", None, "there is no sound input for timecode `USB`; plug it in"), ("pulse", 64, "has no channel 64")],
)
def test_a_wrong_device_or_channel_is_named(pulse, watch, device, channel, words):
    pulse.start()
    watch.follow(LtcReader("deck", device, channel))
    watch.until(lambda: watch.status.error)
    assert words in watch.status.error


def test_a_reader_that_is_stopped_leaves_no_process_or_thread(pulse, watch):
    def children():
        return {pid for each in Path("/proc/self/task").glob("*/children") for pid in each.read_text().split()}

    pulse.start()
    before = children()
    watch.follow(LtcReader("deck", "", None))
    watch.until(lambda: watch.status.is_open)
    assert children() > before
    watch.stop()
    assert children() == before
    assert not [each for each in threading.enumerate() if "timecode" in each.name]


def test_a_daemon_follows_it(pulse, world):
    pulse.start().play(stereo_file(*[timecode(RIGHT)] * 2))
    host = world.start("timecode deck = ltc()\nscene act hold { set keys to 100% }\nfollow deck play act at 2:00:00")
    world.wait_for(lambda: host.playing == ["act"])
    assert host.state["timecodes"]["deck"]["position"] >= 7200
    assert host.state["controls"] == [{"kind": "ltc", "device": "default", "error": None}]
