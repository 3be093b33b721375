"""The smooth clock that is made of a timecode's readings."""

import math
import random

import pytest

from elscene.protocols.timecode import FrameRate, TimecodeReading
from elscene.sources.timecode.tracker import TimecodeTracker


class Followed:
    """A tracker, with times in seconds."""

    def __init__(self, coast_s=1):
        self.tracker = TimecodeTracker(round(coast_s * 1e9))
        self.clocks = []

    def hear(self, time_s, position_s, *, is_locate=False):
        self.tracker.take(TimecodeReading(position_s, FrameRate.FPS_25, is_locate), round(time_s * 1e9))
        if self.tracker.clock not in [None, *self.clocks[-1:]]:
            self.clocks.append(self.tracker.clock)

    def play(self, from_s, length_s, position_s, *, speed=1, step_s=0.04, delay=lambda: 0):
        """Returns the error after each reading."""
        errors_s, time_s = [], 0
        for count in range(round(length_s * abs(speed) / step_s)):
            time_s = max(time_s, from_s + count * step_s / abs(speed) + delay())
            self.hear(time_s, position_s + count * step_s * (1 if speed > 0 else -1))
            errors_s.append(self.at(time_s)[0] - (position_s + (time_s - from_s) * speed))
        return errors_s

    def at(self, time_s):
        self.tracker.advance(round(time_s * 1e9))
        clock = self.tracker.clock
        return (clock.position_at_ns(round(time_s * 1e9)) / 1e9, clock.is_running) if clock else (math.nan, False)


@pytest.mark.parametrize("step_s", [1 / 120, 1 / 100, 1 / 30, 1 / 24, 0.5])
@pytest.mark.parametrize("speed", [1, 1.001, 0.999, 1.01])
def test_jitter_and_drift_leave_a_small_error_and_never_stop_it(step_s, speed):
    rng, followed = random.Random(step_s), Followed()
    errors_s = followed.play(10, 60, 3600, speed=speed, step_s=step_s, delay=lambda: rng.gauss(0, 0.005))
    assert max(map(abs, errors_s[round(1 / step_s) + 1 :])) < (0.008 if step_s < 0.1 and speed < 1.01 else 0.03)
    first = next(place for place, each in enumerate(followed.clocks) if each.is_running)
    assert all(each.is_running for each in followed.clocks[first:])
    assert len(followed.clocks) < (100 if speed < 1.01 else 600), "a correction should be the exception"


@pytest.mark.parametrize("speed", [0.9, 0.96, 1.04, 1.1])
def test_it_keeps_up_with_varispeed(speed):
    assert max(map(abs, Followed().play(0, 20, 100, speed=speed)[50:])) < 0.01


@pytest.mark.parametrize("burst_count", [4, 8])
def test_a_sender_that_sends_its_quarter_frames_in_bursts_is_followed_without_a_stop(burst_count):
    followed = Followed()
    for count in range(2000):
        followed.hear(count // burst_count * burst_count / 100, 50 + count / 100)
    assert followed.at(20) == (pytest.approx(70, abs=burst_count / 100), True)
    assert all(each.is_running for each in followed.clocks[12:])


def test_packets_that_are_held_up_and_come_all_at_once_do_not_move_it():
    followed = Followed()
    for count in range(500):
        time_s = count * 0.04
        followed.hear(5.4 if 5 < time_s < 5.4 else time_s, 100 + time_s)
    assert [each.is_running for each in followed.clocks] == [True]


@pytest.mark.parametrize("stray_s", [0, 99, 102.5, 80_000])
def test_one_wrong_reading_does_not_move_it(stray_s):
    followed = Followed()
    followed.play(0, 2, 100)
    followed.hear(1.98, stray_s)
    followed.play(2, 2, 102)
    assert [each.is_running for each in followed.clocks] == [True]


@pytest.mark.parametrize("to_s", [0, 101.7, 102.3, 5000])
def test_it_follows_a_jump_on_the_second_reading(to_s):
    followed = Followed()
    followed.play(0, 2, 100)
    assert max(map(abs, followed.play(2, 1, to_s)[1:])) < 0.001


@pytest.mark.parametrize("coast_s", [0.5, 1, 5])
def test_it_coasts_and_then_stands_still(coast_s):
    followed = Followed(coast_s)
    followed.play(0, 2.04, 100)
    assert followed.at(2 + coast_s - 0.01) == (pytest.approx(102 + coast_s - 0.01), True)
    assert followed.at(60) == (pytest.approx(102 + coast_s), False)
    followed.play(60, 1, 102)
    assert followed.at(61) == (pytest.approx(103), True)


def test_with_no_coasting_it_still_runs_from_one_reading_to_the_next():
    followed = Followed(0)
    followed.play(0, 2, 100)
    assert len(followed.clocks) == 1


def test_a_gap_within_the_coast_changes_nothing():
    followed = Followed()
    followed.play(0, 2, 100)
    followed.play(2.9, 2, 102.9)
    assert len(followed.clocks) == 1


def test_a_sender_that_repeats_a_position_has_paused_there():
    followed = Followed()
    followed.play(0, 2.04, 100)
    for count in range(1, 6):
        followed.hear(2 + count * 0.04, 102)
    assert followed.at(2.2) == (102, False)


@pytest.mark.parametrize(("to_s", "after_s"), [(500, 0), (101.99, 0.16)])
def test_a_locate_leaves_it_standing_there(to_s, after_s):
    followed = Followed()
    followed.play(0, 2, 100)
    followed.hear(2, to_s, is_locate=True)
    assert followed.at(2 + after_s) == followed.at(9) == (to_s, False)


def test_a_last_packet_far_away_is_a_locate():
    followed = Followed()
    followed.play(0, 2, 100)
    followed.hear(2, 500)
    assert followed.at(2.2) == (500, False)


@pytest.mark.parametrize("speed", [-1, -4, 4, 0.3])
def test_at_another_speed_or_backwards_it_stands_at_each_reading(speed):
    followed = Followed()
    followed.play(0, 2, 100)
    errors_s = followed.play(2, 3, 102, speed=speed)
    assert max(map(abs, errors_s[len(errors_s) // 3 :])) < 1e-6
    assert not followed.tracker.clock.is_running
    assert max(map(abs, followed.play(5, 1, 102 + 3 * speed)[1:])) < 0.001
    assert followed.tracker.clock.is_running


def test_a_single_packet_is_a_locate_once_no_second_one_has_come():
    followed = Followed()
    for time_s, position_s in ((1, 500), (5, 20)):
        followed.hear(time_s, position_s)
        assert followed.at(time_s + 0.05)[0] != position_s
        assert followed.at(time_s + 0.1) == (position_s, False)
