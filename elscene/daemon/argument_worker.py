"""Makes scenes for arguments from outside in a thread, which works only in the gaps between frames."""

import asyncio
import threading
from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import partial
from queue import SimpleQueue

from elscene.daemon.garbage_collection import free_gradually, hide_from_collector, without_full_collections
from elscene.engine.called_scenes import CalledScenes, Outcome, cue_count
from elscene.errors import CommandError, described
from elscene.model.commands import SceneCall
from elscene.pause_points import pause_for_frames, pause_point

MAX_WAIT_S = 10
"""Later commands wait for a scene that is being made, so one that takes longer than this is refused."""

# Looking through a scene with this many cues takes the collector about a millisecond.
_MIN_HIDDEN_CUES = 1000


class ArgumentWorker:
    """Use it on the event loop. Its thread starts with the first request, and never keeps the process from ending."""

    def __init__(self, on_done: Callable[[], None], idle_s: Callable[[], float], *, tunes_collector: bool) -> None:
        """`on_done` is called on the event loop whenever a call's outcome has been added to its `CalledScenes`.

        `idle_s` says for how long from now no frame needs any work. With `tunes_collector`, it hides each large scene
        from the garbage collector, for the whole process.
        """
        self._tunes_collector = tunes_collector
        self._on_done = on_done
        self._idle_s = idle_s
        self._requests: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._thread: threading.Thread | None = None
        self._pending: tuple[CalledScenes, SceneCall] | None = None
        self._alarm: asyncio.TimerHandle | None = None

    def warm_up(self, scenes: CalledScenes) -> None:
        def work() -> None:
            # The first call reports whatever goes wrong here.
            with suppress(Exception):
                scenes.warm_up()

        self._put(work)

    def request(self, scenes: CalledScenes, call: SceneCall) -> None:
        """Starts on a scene, unless one is under way. Nothing queues here, as it might be outdated by its turn."""
        if not self._pending:
            loop = asyncio.get_running_loop()
            late = CommandError(f"'{call.scene}' takes over {MAX_WAIT_S} s to make for these arguments; simplify it")
            self._pending = scenes, call
            self._alarm = loop.call_later(MAX_WAIT_S, self._finish, scenes, call, late)
            self._put(partial(self._evaluate, loop, scenes, call))

    def free(self, objects: list[object]) -> None:
        """Empties the list in the thread."""
        self._put(partial(free_gradually, objects))

    def close(self) -> None:
        self._end_request()
        self._requests.put(None)

    def _end_request(self) -> None:
        if self._alarm:
            self._alarm.cancel()
        self._pending = self._alarm = None

    def _put(self, work: Callable[[], None]) -> None:
        self._requests.put(work)
        if not self._thread:
            self._thread = threading.Thread(target=self._run, name="arguments", daemon=True)
            self._thread.start()

    def _run(self) -> None:
        pause_for_frames(self._idle_s)
        while work := self._requests.get():
            pause_point()
            work()
            # It would keep a show alive that has been reloaded since.
            del work

    def _evaluate(self, loop: asyncio.AbstractEventLoop, scenes: CalledScenes, call: SceneCall) -> None:
        if self._pending != (scenes, call):
            return
        try:
            with without_full_collections() if self._tunes_collector else nullcontext():
                outcome = scenes.evaluate(call)
                if self._tunes_collector and cue_count(outcome) >= _MIN_HIDDEN_CUES:
                    hide_from_collector()
        except Exception as error:
            outcome = CommandError(f"a fault in elscene, while making '{call.scene}': {described(error)}")
        # The loop may have been closed meanwhile.
        with suppress(RuntimeError):
            loop.call_soon_threadsafe(self._finish, scenes, call, outcome)
        with suppress(Exception):
            scenes.warm_up()

    def _finish(self, scenes: CalledScenes, call: SceneCall, outcome: Outcome) -> None:
        if self._pending == (scenes, call):
            self._end_request()
            scenes.outcomes[call] = outcome
            self._on_done()
