"""What the buses' threads ask of Python and of Linux, so as to wake on time and to cost little."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# This is under the kernel's interrupt threads, at 50, and under the sound server's.
_MAX_PRIORITY = 10
# With Python's 5 ms, a writer that wakes beside a busy thread waits that long for the GIL.
_SWITCH_INTERVAL_S = 0.0001

_lock = threading.Lock()
_player_count = 0
_usual_interval_s = 0.0


def claim_realtime_priority(rank: int, thread_count: int) -> None:
    """Gives the calling thread a real-time priority, if that is allowed. The thread must sleep through its transfers.

    `rank` is its place among the `thread_count` threads that ask, from 0 for the first.
    """
    if sys.platform != "linux":
        return
    if thread_count > 1:
        # Threads on several cores hand the GIL to each other at every transfer, which costs more than the
        # transfers do. The first core takes most interrupts.
        with suppress(OSError):
            os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    # Priorities differ so that the buses start in the same order on every frame.
    with suppress(OSError):
        priority = os.sched_param(max(1, _MAX_PRIORITY - rank))
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, priority)


@contextmanager
def short_switch_interval() -> Iterator[None]:
    """Shortens Python's thread switch interval for as long as any such block is open."""
    global _player_count, _usual_interval_s
    with _lock:
        if not _player_count:
            _usual_interval_s = sys.getswitchinterval()
            sys.setswitchinterval(_SWITCH_INTERVAL_S)
        _player_count += 1
    try:
        yield
    finally:
        with _lock:
            _player_count -= 1
            if not _player_count:
                sys.setswitchinterval(_usual_interval_s)
