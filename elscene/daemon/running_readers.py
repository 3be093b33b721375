"""Keeps open the devices and ports that a show's events come from, and no others."""

import asyncio
import logging
from collections.abc import Callable, Collection
from typing import NamedTuple

from elscene.clock import Clock
from elscene.sources.events import Event
from elscene.sources.live_values import LiveValues
from elscene.sources.readers import DeviceStatus, Reader, ReaderContext

_log = logging.getLogger("elscene")

_FIRST_STATE_POLL_S = 0.005
_FIRST_STATE_POLLS = 100


class _Running(NamedTuple):
    task: asyncio.Task[None]
    context: ReaderContext


class RunningReaders:
    """Runs each reader in a task of its own."""

    def __init__(self, clock: Clock, live: LiveValues, emit: Callable[[Event], bool]) -> None:
        self._clock = clock
        self._live = live
        self._emit = emit
        self._running: dict[Reader, _Running] = {}
        self._closing: set[asyncio.Task[None]] = set()

    @property
    def statuses(self) -> list[DeviceStatus]:
        return [status for each in self._running.values() for status in each.context.statuses.values()]

    def follow(self, readers: Collection[Reader]) -> None:
        """Stops the readers that are not among these, and starts the new ones, and any that has failed."""
        for reader, (task, _) in list(self._running.items()):
            if reader not in readers or task.done():
                del self._running[reader]
                task.cancel()
                self._closing.add(task)
                task.add_done_callback(self._closing.discard)
        for reader in readers:
            if reader not in self._running:
                context = ReaderContext(self._clock, self._live, self._emit)
                self._running[reader] = _Running(asyncio.create_task(self._run(reader, context)), context)

    async def until_first_states_are_read(self) -> None:
        """Gives each reader its first turn, and waits a moment for those that read a state as they open."""
        await asyncio.sleep(0)
        contexts = [each.context for reader, each in self._running.items() if reader.has_first_state]
        for _ in range(_FIRST_STATE_POLLS):
            if all(status.is_open or status.error for each in contexts for status in each.statuses.values()):
                return
            await asyncio.sleep(_FIRST_STATE_POLL_S)

    async def close(self) -> None:
        self.follow(())
        if self._closing:
            await asyncio.wait(self._closing)

    async def _run(self, reader: Reader, context: ReaderContext) -> None:
        # The one that it replaces may have the same device.
        if self._closing:
            await asyncio.wait(self._closing)
        try:
            await reader.run(context)
        except Exception as error:
            for status in context.statuses.values():
                status.is_open = False
                status.error = f"it has stopped until the next reload: {error}"
            names = ", ".join(f"{status.kind} {status.name}" for status in context.statuses.values())
            _log.error("events from %s have stopped until the next reload: %s", names or "a device", error)
