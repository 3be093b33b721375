"""What the process needs while lamps are lit: prompt threads, and darkness however it ends."""

import asyncio
import atexit
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGQUIT") if hasattr(signal, name)]

# With Python's 5 ms, a writer that wakes beside a busy thread waits that long for the interpreter.
_SWITCH_INTERVAL_S = 0.0001

_lock = threading.Lock()
_blackouts: list[Callable[[], object]] = []
_undo = ExitStack()


@contextmanager
def safeguarded(blackout: Callable[[], object]) -> Iterator[None]:
    """Calls `blackout` if the interpreter exits inside the block, or a signal that nobody handles would end it."""
    with _lock:
        if not _blackouts:
            _install()
        _blackouts.append(blackout)
    try:
        yield
    finally:
        with _lock:
            _blackouts.remove(blackout)
            if not _blackouts:
                _undo.close()


def _install() -> None:
    _undo.callback(sys.setswitchinterval, sys.getswitchinterval())
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    _undo.callback(atexit.unregister, atexit.register(_black_out))
    if threading.current_thread() is threading.main_thread() and sys.platform != "win32":
        loop = asyncio.get_running_loop()
        for number in ENDING_SIGNALS:
            if signal.getsignal(number) is signal.SIG_DFL:
                loop.add_signal_handler(number, _die, number)
                _undo.callback(loop.remove_signal_handler, number)


def _black_out() -> None:
    for blackout in tuple(_blackouts):
        blackout()


def _die(number: signal.Signals) -> None:
    try:
        _black_out()
    finally:
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
