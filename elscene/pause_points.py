"""Lets long work in a background thread pause while frames are due, since all threads share Python's global lock.

A bus's thread gives that lock up at every transfer, and beside a busy thread it would have to wait for it each time.
"""

import threading
import time
from collections.abc import Callable, Iterable
from typing import TypeVar

# The work between two pause points seldom takes longer than this.
_MARGIN_S = 0.002
_POLL_S = 0.001
# A bus that is never idle must not hold the work up for ever, so a pause this long is followed by as much work.
_MAX_PAUSE_S = 0.05

_Item = TypeVar("_Item")


class _ThreadState(threading.local):
    idle_s: Callable[[], float] | None = None
    next_look_s = 0.0


_thread = _ThreadState()


def pause_for_frames(idle_s: Callable[[], float]) -> None:
    """Makes the calling thread heed its pause points. `idle_s` says for how long from now no frame needs any work."""
    _thread.idle_s = idle_s


def pause_point() -> None:
    """Waits for a gap between frames, in a thread that has called `pause_for_frames`. In any other it does nothing."""
    if (idle_s := _thread.idle_s) is None or (began_s := time.monotonic()) < _thread.next_look_s:
        return
    while (gap_s := idle_s() - _MARGIN_S) <= 0:
        if time.monotonic() - began_s >= _MAX_PAUSE_S:
            _thread.next_look_s = time.monotonic() + _MAX_PAUSE_S
            return
        time.sleep(_POLL_S)
    # A command may bring a frame forward, so even a long gap is looked at again.
    _thread.next_look_s = time.monotonic() + min(gap_s, _POLL_S)


def with_pause_points(items: Iterable[_Item]) -> Iterable[_Item]:
    """Returns the same items, with a pause point before each."""
    return items if _thread.idle_s is None else map(_after_pause_point, items)


def _after_pause_point(item: _Item) -> _Item:
    pause_point()
    return item
