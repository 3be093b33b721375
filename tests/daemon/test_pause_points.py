"""A scene for arguments from outside is made only in the gaps between frames."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from elscene import pause_points
from elscene.model.units import SECOND_NS
from elscene.pause_points import pause_for_frames, with_pause_points

SHOW = """
scene ramp hold { set keys[1] to saw(1.5s) }
scene key(which) hold { set keys[which] to 100% }
while true play ramp
when mqtt("key") play key(payload) priority 2
"""


class SleepingTime:
    """Stands for the module `time`. It moves only in `sleep`, or when a test sets it."""

    def __init__(self):
        self.now_s = 0.0

    def monotonic(self):
        return self.now_s

    def sleep(self, length_s):
        self.now_s += length_s


@pytest.fixture
def time(monkeypatch):
    monkeypatch.setattr(pause_points, "time", time := SleepingTime())
    return time


def starts_ms(time, idle_s, count):
    """Returns when each of some pieces of work begins, which take half a millisecond each."""

    def work():
        if idle_s:
            pause_for_frames(idle_s)
        starts = []
        for _ in with_pause_points(range(count)):
            starts.append(time.now_s * 1000)
            time.now_s += 0.0005
        return starts

    with ThreadPoolExecutor(1) as thread:
        return thread.submit(work).result()


def test_work_keeps_clear_of_every_frame_and_uses_the_gaps(time):
    # A frame is written in the first 8 ms of every 20.
    starts = starts_ms(time, lambda: 0 if time.now_s % 0.02 < 0.008 else 0.02 - time.now_s % 0.02, 200)
    assert all(7.99 <= each % 20 <= 18.01 for each in starts)
    assert starts[-1] < 250


def test_a_bus_that_is_never_idle_leaves_the_work_half_of_the_time(time):
    assert 900 < starts_ms(time, lambda: 0, 1000)[-1] < 1100


def test_other_threads_never_pause(time):
    starts_ms(time, lambda: 0, 1)
    time.now_s = 0.0
    assert starts_ms(time, None, 3) == [0, 0.5, 1]


def test_the_daemon_leaves_a_scene_until_the_frame_that_is_due_has_been_written(world, time):
    host = world.start(SHOW)
    host.watch(2)
    due_ns = min(queue.next_due_ns for queue in host.daemon.queues if queue.waiting)
    world.wait((due_ns - world.clock.now_ns()) / SECOND_NS - 0.001)
    is_paused, may_go_on = threading.Event(), threading.Event()
    time.sleep = lambda _: (is_paused.set(), may_go_on.wait(60))
    time.now_s += 1
    world.publish("key", "3")
    assert is_paused.wait(60)
    assert not host.daemon.prepared.called_scenes.outcomes
    host.watch(1)
    may_go_on.set()
    world.wait_for(lambda: host.codes()[2] == 15)
