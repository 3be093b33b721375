"""Lets signals stop a command that runs an event loop."""

import asyncio
import signal
import sys
from collections.abc import Callable
from contextlib import suppress

from elscene.exit_hooks import stop_signals


def stop_on_signals(stop: Callable[[], object]) -> None:
    """Has the running loop call `stop` for each signal that asks the process to end."""
    if sys.platform != "win32":
        # A shell starts its background jobs with SIGINT and SIGQUIT ignored, but `kill` should still stop them.
        for number in {signal.SIGINT, signal.SIGQUIT, signal.SIGTERM, *stop_signals()}:
            # Some systems keep a few signals for themselves.
            with suppress(RuntimeError):
                asyncio.get_running_loop().add_signal_handler(number, stop)
