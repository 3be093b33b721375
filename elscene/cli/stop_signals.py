"""Lets signals such as SIGINT and SIGTERM stop a command in an orderly way."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from elscene.exit_hooks import stop_signals


def stop_on_signals(stop: Callable[[], object]) -> None:
    """Makes the running event loop call `stop` for each signal that asks the process to end."""
    import asyncio

    if sys.platform != "win32":
        # A shell starts its background jobs with SIGINT and SIGQUIT ignored, but `kill` should still stop them.
        for number in {signal.SIGINT, signal.SIGQUIT, signal.SIGTERM, *stop_signals()}:
            # Some systems keep a few signals for themselves.
            with suppress(RuntimeError):
                asyncio.get_running_loop().add_signal_handler(number, stop)


@contextmanager
def exit_on_first_signal() -> Iterator[Callable[[], None]]:
    """Raises `SystemExit` in the block at the first stop signal, and ignores the later ones.

    It yields a function that makes it ignore the first one too, so that no signal interrupts turning the lamps off.
    """
    is_ending = False

    def ignore_signals() -> None:
        nonlocal is_ending
        is_ending = True

    def end(number: int, frame: object) -> None:
        if not is_ending:
            ignore_signals()
            raise SystemExit(128 + number)

    with ExitStack() as handlers:
        for number in stop_signals():
            handlers.callback(signal.signal, number, signal.signal(number, end))
        yield ignore_signals
