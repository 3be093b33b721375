"""The daemon inside a user's program: what `elscene.serve` gives, and how it starts and ends."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from functools import partial
from numbers import Real
from typing import Any

from elscene.daemon.gil_yielder import GilYielder
from elscene.daemon.reported_state import DaemonState
from elscene.daemon.service import ServeOptions, Service
from elscene.engine.command_parser import command_from_fields
from elscene.errors import CommandError
from elscene.language.builtins.sound import MediaOptions
from elscene.timeline.timeline import Seconds

_MAX_WAITING_STATES = 1000


class DaemonHandle:
    """Controls a daemon that runs in this program. Get one from `elscene.serve`, and use it on that event loop.

    Each command means what it does over MQTT, and returns once `state` shows it. A refused one raises `CommandError`
    and changes nothing.
    """

    def __init__(self, service: Service, running: asyncio.Task[None]) -> None:
        self._service = service
        self._daemon = service.daemon
        self._running = running
        self._gil_yielder = GilYielder()

    @property
    def state(self) -> DaemonState:
        """What the daemon is doing now or, once it has stopped, what it did last."""
        if not self._service.stop.is_set():
            self._daemon.refresh_state()
        return self._daemon.state

    @property
    def url(self) -> str | None:
        """The address of its page, if it has one."""
        return self._service.url

    async def play(
        self,
        scene: str,
        *,
        priority: int = 0,
        fade_s: Seconds = 0,
        at_s: Seconds | None = None,
        for_s: Seconds | None = None,
        arguments: Mapping[str, float | str] | None = None,
    ) -> None:
        """Starts a scene or a playlist, in place of what plays at that priority.

        `at_s` is a Unix time to start it at, and after `for_s` it stops by itself.
        """
        given = (
            {name: _plain(value) for name, value in arguments.items()} if isinstance(arguments, Mapping) else arguments
        )
        await self._send(
            "play", scene=scene, priority=priority, fade=fade_s, at=at_s, arguments=given, **{"for": for_s}
        )

    async def stop(self, scene: str | None = None, *, fade_s: Seconds = 0) -> None:
        """Stops a scene, or all scenes. The daemon goes on running."""
        await self._send("stop", scene=scene, fade=fade_s)

    async def set_input(self, name: str, value: float | bool | str) -> None:
        """Sets an input to a text, a number, a switch's `True` or `False`, or a level such as `0.4` or `"40%"`."""
        await self._send("input", name=name, value=value)

    async def set_master(self, level: float | str, *, fade_s: Seconds = 0) -> None:
        """Scales every lamp by a level such as `0.4` or `"40%"`."""
        await self._send("master", value=level, fade=fade_s)

    async def set_zone(self, name: str, value: float | bool | str, *, fade_s: Seconds = 0) -> None:
        """Turns a zone on or off with `True` or `False`, or turns it on at a level such as `0.4` or `"40%"`."""
        await self._send("zone", name=name, value=value, fade=fade_s)

    async def next(self, playlist: str | None = None) -> None:
        """Moves a playlist, by default the highest that plays, to its next entry. One that is not playing starts."""
        await self._send("next", playlist=playlist)

    async def previous(self, playlist: str | None = None) -> None:
        """Moves a playlist back by an entry."""
        await self._send("previous", playlist=playlist)

    async def seek(self, scene: str | None = None, *, to_s: Seconds | None = None, by_s: Seconds | None = None) -> None:
        """Moves a scene that plays, by default the highest, to a position or by a time, which may be negative."""
        await self._send("seek", scene=scene, to=to_s, by=by_s)

    async def auto(self) -> None:
        """Ends every override, and shows what the rules and the clock would."""
        await self._send("auto")

    async def blackout(self) -> None:
        """Stops everything at once, past any fade. Later triggers still fire."""
        await self._send("blackout")

    async def pause(self, scene: str | None = None) -> None:
        """Freezes a scene, or all that are playing."""
        await self._send("pause", scene=scene)

    async def resume(self, scene: str | None = None) -> None:
        """Lets a paused scene go on, or all of them."""
        await self._send("resume", scene=scene)

    async def reload(self) -> None:
        """Reads the show's files again. If they have errors, it raises them, and the last good show plays on."""
        await self._send("reload")

    async def reset(self) -> None:
        """Pulses the chips' reset lines, and sets all chips up again."""
        await self._send("reset")

    async def changes(self) -> AsyncIterator[DaemonState]:
        """Yields the state as it is, and then each new one, until the daemon stops.

        The daemon never waits for a reader. One that falls more than 1,000 states behind loses the oldest.
        """
        waiting = deque([self.state], _MAX_WAITING_STATES)
        last = waiting[0]
        wake = asyncio.Event()

        def note_change() -> None:
            nonlocal last
            if _without_times(self._daemon.state) != _without_times(last):
                last = self._daemon.state
                waiting.append(last)
                wake.set()

        def note_end(task: object) -> None:
            wake.set()

        self._daemon.on_change.append(note_change)
        self._running.add_done_callback(note_end)
        try:
            while waiting or not self._running.done():
                if waiting:
                    yield waiting.popleft()
                else:
                    await wake.wait()
                    wake.clear()
        finally:
            self._daemon.on_change.remove(note_change)
            self._running.remove_done_callback(note_end)

    def __aiter__(self) -> AsyncIterator[DaemonState]:
        return self.changes()

    async def _send(self, verb: str, **fields: object) -> None:
        stopped = CommandError("the daemon has stopped; give it commands inside its `async with` block")
        if self._service.stop.is_set():
            # If the daemon has failed, its block is cancelled during this wait, and raises that failure.
            await asyncio.wait([self._running])
            raise stopped
        command = command_from_fields(verb, {key: _plain(value) for key, value in fields.items() if value is not None})
        self._gil_yielder.yield_gil()
        outcome: asyncio.Future[str | None] = asyncio.get_running_loop().create_future()
        self._daemon.submit_local(command, outcome.set_result)
        self._daemon.refresh_state()
        # This gives the daemon a turn even if the outcome is known, so that a loop of commands holds up no frame.
        endings: list[asyncio.Future[Any]] = [outcome, self._running]
        await asyncio.wait(endings, return_when=asyncio.FIRST_COMPLETED)
        if not outcome.done():
            raise stopped
        self._daemon.refresh_state()
        if reason := outcome.result():
            raise CommandError(reason)


def _without_times(state: DaemonState) -> object:
    """Returns all of a state but what runs on by itself."""
    return state, [(run.paused, run.entry) for run in state.playing]


def _plain(value: object) -> object:
    """Turns fractions and numpy's numbers into the floats that JSON would have."""
    return float(value) if isinstance(value, Real) and not isinstance(value, int | float) else value


@asynccontextmanager
async def embedded_daemon(options: ServeOptions) -> AsyncIterator[DaemonHandle]:
    """Runs a daemon for the length of the block, which starts once the show has begun.

    If the daemon fails meanwhile, the block is cancelled, and the failure is raised in its place.
    """
    service = await _load(options)
    running = asyncio.create_task(service.run())
    host = asyncio.current_task()
    earlier_cancellations = host.cancelling() if host else 0
    is_interrupted = False

    def interrupt_host(task: object) -> None:
        nonlocal is_interrupted
        is_interrupted = host is not None and host.cancel()

    running.add_done_callback(interrupt_host)
    try:
        await service.until_ready()
        yield DaemonHandle(service, running)
    except asyncio.CancelledError:
        if not (is_interrupted and host and host.uncancel() <= earlier_cancellations) or running.cancelled():
            raise
    finally:
        running.remove_done_callback(interrupt_host)
        running.add_done_callback(lambda task: service.close())
        service.stop.set()
        await _wait_through_cancellation(running)
    running.result()


async def _load(options: ServeOptions) -> Service:
    """Loads the show in a thread, since reading its media may take long."""
    load = partial(Service, options, MediaOptions(), owns_process=False)
    # Unlike a task, this future is not cancelled when `asyncio.run` ends, so what it gives can still be closed.
    loading = asyncio.get_running_loop().run_in_executor(None, load)
    try:
        await _wait_through_cancellation(loading)
    except asyncio.CancelledError:
        with suppress(Exception):
            loading.result().close()
        raise
    return loading.result()


async def _wait_through_cancellation(task: asyncio.Future[Any]) -> None:
    """Waits for a task that holds locks or lit lamps. A cancellation is raised only when the task has ended."""
    cancellation = None
    while True:
        try:
            await asyncio.wait([task])
            break
        except asyncio.CancelledError as error:
            cancellation = error
    if cancellation:
        raise cancellation
