"""Takes up an edited show while the old one plays, and keeps the old one if the new cannot play."""

import asyncio
import logging
from collections.abc import Callable, Mapping
from pathlib import Path

from elscene.daemon.conductor import Conductor, wiring
from elscene.daemon.desk import Desk
from elscene.daemon.loading import Failure, Loader, failure_of
from elscene.daemon.memory import let_go
from elscene.daemon.repertoire import Repertoire
from elscene.errors import HardwareError
from elscene.files import Stamp
from elscene.model.rig import Rig
from elscene.watching import Watcher

_log = logging.getLogger("elscene")

Done = Callable[[str | None], None]
"""Takes the reason why something was not done, or None if it was."""

_MOST_WAITING = 100


class Reloader:
    """Reloads and resets take turns, since either may close the buses. Requests that wait share one turn."""

    def __init__(
        self, desk: Desk, conductor: Conductor, files: Mapping[Path, Stamp], switch_to: Callable[[Repertoire], None]
    ) -> None:
        self.error: str | None = None
        """Why the show that plays is not the one on disk."""
        self.on_done: Callable[[], None] = lambda: None
        self._desk, self._conductor, self._switch_to = desk, conductor, switch_to
        self._watcher, self._loader = Watcher(files), Loader(desk.repertoire.show.path)
        self._reloads: list[Done] = []
        self._resets: list[Done] = []
        self._task: asyncio.Task[None] | None = None

    def request(self, done: Done, *, reset: bool = False) -> None:
        waiting = self._resets if reset else self._reloads
        if len(waiting) >= _MOST_WAITING:
            done(f"{_MOST_WAITING} of these are already waiting; wait for their replies")
            return
        waiting.append(done)
        if not self._is_busy():
            self._task = asyncio.create_task(self._work())

    def look_for_edits(self) -> None:
        if not self._is_busy() and self._watcher.has_news():
            self.request(lambda error: None)

    async def close(self) -> None:
        self._loader.close()
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])
        self._conductor.close()

    def _is_busy(self) -> bool:
        if self._task and self._task.done():
            self._task.result()
            self._task = None
        return self._task is not None

    async def _work(self) -> None:
        while self._reloads or self._resets:
            outgoing: list[object] = [self._desk.repertoire]
            for waiting, work in ((self._reloads, self._reload), (self._resets, self._reset)):
                if served := waiting.copy():
                    waiting.clear()
                    error = await work()
                    self.on_done()
                    for done in served:
                        done(error)
            await asyncio.to_thread(let_go, outgoing)

    async def _reload(self) -> str | None:
        loaded = await asyncio.to_thread(self._loader.load)
        self._watcher.loaded(loaded.files)
        outcome, old = loaded.outcome, self._desk.repertoire.show
        if isinstance(outcome, Repertoire) and wiring(outcome.show.rig) != wiring(old.rig):
            _log.info("the rig has changed, so its chips are set up again")
            outcome = await self._reopen(outcome.show.rig, reset=False) or outcome
        if isinstance(outcome, Failure):
            self.error = outcome.summary
            _log.error("the edit was not taken, and the last good show plays on:\n%s", outcome.details.rstrip())
        else:
            self.error = None
            _log.info("reloaded %s", old.path)
            for run in self._desk.lasting():
                if not outcome.scene_called(run.scene or ""):
                    _log.warning("the show no longer has the scene `%s`, so it stops until it is back", run.scene)
            self._switch_to(outcome)
            for warning in outcome.show.warnings:
                _log.warning("%s:%d:%d: %s", warning.file, warning.line, warning.column, warning.message)
        return self.error

    async def _reset(self) -> str | None:
        rig = self._desk.repertoire.show.rig
        pins = (getattr(part.chip, "pin", None) for part in rig.parts if part.name in self._conductor.health)
        if not any(pin and pin.resets for pin in pins):
            return "no chip has a reset line; declare one with `reset:`, or cut the chip's power"
        failure = await self._reopen(rig, reset=True)
        return failure.summary if failure else None

    async def _reopen(self, rig: Rig, *, reset: bool) -> Failure | None:
        failure = None
        try:
            await self._conductor.open(rig, reset=reset)
        except HardwareError as error:
            failure = failure_of(error)
            await self._conductor.open(self._desk.repertoire.show.rig)
        self._conductor.join_late()
        return failure
