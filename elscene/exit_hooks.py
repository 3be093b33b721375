"""Runs clean-ups, such as turning lamps off, when a signal or the interpreter's exit ends the process."""

import atexit
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any


def _signals_named(names: str) -> list[int]:
    return [getattr(signal, f"SIG{name}") for name in names.split() if hasattr(signal, f"SIG{name}")]


# When a handler of one of these returns, the instruction that caused it runs again.
_FAULT_SIGNALS = _signals_named("SEGV BUS FPE ILL")
_CRASH_SIGNALS = [*_FAULT_SIGNALS, *_signals_named("ABRT TRAP SYS EMT")]
_OTHER_SIGNALS = _signals_named("KILL STOP TSTP TTIN TTOU CONT CHLD URG WINCH INFO")
if sys.platform != "linux":
    _OTHER_SIGNALS += _signals_named("IO")
_ENDING_SIGNALS = [] if sys.platform == "win32" else sorted(signal.valid_signals() - {*_OTHER_SIGNALS})

# This is longer than turning off a stuck bus takes, so that it never cuts an orderly ending short.
_MAX_WAIT_FOR_LOOP_S = 5

_hooks: dict[object, Callable[[], object]] = {}
_pending_signal: int | None = None
_is_loop_stuck = _are_hooks_running = False


def stop_signals() -> list[int]:
    """Returns the signals that a command should take as a request to stop.

    These are all that can be caught and would end the process, except those that report a crash. A signal that is
    ignored, as SIGHUP is under `nohup`, is left out.
    """
    return [
        number
        for number in _ENDING_SIGNALS
        if number not in _CRASH_SIGNALS and signal.getsignal(number) is not signal.SIG_IGN
    ]


@contextmanager
def exit_hook(clean_up: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Calls `clean_up` if the process ends inside the block, by the interpreter's exit or by an unhandled signal.

    The signal still ends the process afterwards. Only the main thread can install signal handlers, so a block in
    another thread is safe from signals only if the main thread has one open too. A handler that the program
    installs, before the block or inside it, is left alone.
    """
    key = object()
    _hooks[key] = clean_up
    is_main_thread = threading.current_thread() is threading.main_thread()
    try:
        if is_main_thread:
            _install_handlers()
        yield
    finally:
        _hooks.pop(key, None)
        if is_main_thread and not _are_hooks_running:
            if _pending_signal is not None and not _hooks:
                _end_process(_pending_signal)
            if not _hooks:
                _remove_handlers()


def _install_handlers() -> None:
    for number in _ENDING_SIGNALS:
        if signal.getsignal(number) is signal.SIG_DFL:
            # Some systems keep a few signals for themselves.
            with suppress(OSError, ValueError):
                _install_handler(number)


@cache
def _native_functions() -> tuple[Any, Any]:
    """Returns the C functions that read a signal's handler and, if the C library has it, install one for one use."""
    import ctypes

    native_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
    return native_handler, getattr(ctypes.CDLL(None), "sysv_signal", None)


def _install_handler(number: int) -> None:
    import ctypes

    native_handler, install_for_one_signal = _native_functions()
    # `signal.getsignal` does not know of a handler that C code, such as faulthandler or a profiler, has installed.
    if native_handler(number):
        return
    if number not in _FAULT_SIGNALS:
        signal.signal(number, _handle)
    elif install_for_one_signal:
        # After a real fault Python's part of the handler never runs, and the fault would repeat for ever. With a
        # handler that glibc removes at its first use, the second fault ends the process as usual.
        signal.signal(number, _handle)
        install_for_one_signal(number, ctypes.c_void_p(native_handler(number)))


def _remove_handlers() -> None:
    for number in _ENDING_SIGNALS:
        if signal.getsignal(number) is _handle:
            signal.signal(number, signal.SIG_DFL)


def _handle(number: int, frame: object) -> None:
    """Ends the process after running the hooks.

    If an event loop is running, the loop does so, since the interrupted code may hold a lock that a hook needs.
    """
    global _pending_signal
    is_first = _pending_signal is None
    _pending_signal = _pending_signal or number
    if _are_hooks_running:
        return
    asyncio = sys.modules.get("asyncio")
    loop = getattr(asyncio, "_get_running_loop", lambda: None)()
    if loop is None or _is_loop_stuck:
        _end_process(_pending_signal)
    elif is_first:
        loop.call_soon_threadsafe(_end_process, number)
        timer = threading.Timer(_MAX_WAIT_FOR_LOOP_S, _stop_waiting_for_loop, [number])
        timer.daemon = True
        timer.start()


def _stop_waiting_for_loop(number: int) -> None:
    """Signals the main thread again, so that it ends the process without the stuck event loop."""
    global _is_loop_stuck
    _is_loop_stuck = True
    # A signal for faults has used up its handler, but any other that has ours leads to the same ending.
    handled = (each for each in _ENDING_SIGNALS if each not in _FAULT_SIGNALS and signal.getsignal(each) is _handle)
    signal.pthread_kill(threading.main_thread().ident or 0, next(handled, number))


def _end_process(number: int) -> None:
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        _run_hooks()
    finally:
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
        # The first process of a container is immune to signals that it does not handle.
        os._exit(128 + number)


@atexit.register
def _run_hooks() -> None:
    """Runs the newest hook first, and all of them even if one raises."""
    global _are_hooks_running
    _are_hooks_running = True
    try:
        with ExitStack() as hooks:
            for key in list(_hooks):
                hooks.callback(_hooks.pop(key, lambda: None))
    finally:
        _remove_handlers()


if hasattr(os, "register_at_fork"):
    # The lamps and the files belong to the parent.
    os.register_at_fork(after_in_child=_hooks.clear)
