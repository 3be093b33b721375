"""What the process needs while lamps are lit: prompt threads, and darkness however it ends."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from elscene.exit_hooks import exit_hook

# With Python's 5 ms, a writer that wakes beside a busy thread waits that long for the interpreter.
_SWITCH_INTERVAL_S = 0.0001

_lock = threading.Lock()
_player_count = 0
_usual_interval_s = 0.0


@contextmanager
def safeguarded(blackout: Callable[[], object]) -> Iterator[None]:
    """Calls `blackout` if the interpreter exits inside the block, or a signal that nobody handles would end it."""
    with exit_hook(blackout), _short_switch_interval():
        yield


@contextmanager
def _short_switch_interval() -> Iterator[None]:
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
