"""Reads a port or a device on the event loop as soon as it has input, but never for more than half of the time."""

import asyncio
import time
from collections.abc import Callable, Iterator

from elscene.model.units import SECOND_NS

_MAX_TURN_NS = 1_000_000
# A step that seems to take longer has most likely been held up by another process.
_MAX_REST_NS = 20_000_000


class PacedReading:
    """Watches a file descriptor until it is closed. While it rests, input waits in the system, which drops a flood."""

    def __init__(self, descriptor: int, read: Callable[[], Iterator[None]], fail: Callable[[Exception], None]) -> None:
        """`read` handles some of the input, and yields wherever it may be paused. `fail` gets what it raises.

        Raises `OSError` if the descriptor cannot be watched.
        """
        self._descriptor = descriptor
        self._read = read
        self._fail = fail
        self._loop = asyncio.get_running_loop()
        self._steps: Iterator[None] | None = None
        self._rest: asyncio.TimerHandle | None = None
        self._rested_ns = 0
        """When it will have rested for as long as it has worked."""
        self._loop.add_reader(descriptor, self._take_turn)

    def close(self) -> None:
        self._loop.remove_reader(self._descriptor)
        if self._rest:
            self._rest.cancel()

    def _take_turn(self) -> None:
        start_ns = time.monotonic_ns()
        owed_ns = max(0, self._rested_ns - start_ns)
        self._steps = self._steps or self._read()
        try:
            for _ in self._steps:
                if owed_ns + time.monotonic_ns() - start_ns >= _MAX_TURN_NS:
                    break
            else:
                self._steps = None
        except Exception as error:
            self.close()
            self._fail(error)
            return
        end_ns = time.monotonic_ns()
        owed_ns = min(owed_ns + end_ns - start_ns, _MAX_REST_NS)
        self._rested_ns = end_ns + owed_ns
        if self._steps or owed_ns >= _MAX_TURN_NS:
            self._loop.remove_reader(self._descriptor)
            self._rest = self._loop.call_later(owed_ns / SECOND_NS, self._go_on)

    def _go_on(self) -> None:
        self._loop.add_reader(self._descriptor, self._take_turn)
        if self._steps:
            self._take_turn()
