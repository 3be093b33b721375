"""Takes up an edited show while the old one plays, and keeps the old one if the new cannot play."""

import asyncio
import logging
from collections.abc import Callable

from elscene.daemon.garbage_collection import free_gradually
from elscene.daemon.last_good_show import Index
from elscene.daemon.show_loader import Failure, Loaded, ShowLoader, failure_of
from elscene.engine.conductor import Conductor, wiring
from elscene.engine.controller import Controller
from elscene.engine.prepared_show import PreparedShow
from elscene.errors import HardwareError
from elscene.file_watcher import FileWatcher
from elscene.language.builtins.sound import MediaOptions
from elscene.model.rig import Rig

_log = logging.getLogger("elscene")

Done = Callable[[str | None], None]
"""Takes the reason why something was not done, or None if it was."""

_MOST_WAITING = 100


class Reloader:
    """Reloads and resets take turns, since either may close the buses. Requests that wait share one turn."""

    def __init__(
        self,
        controller: Controller,
        conductor: Conductor,
        loader: ShowLoader,
        first: Loaded,
        switch_to: Callable[[PreparedShow], None],
    ) -> None:
        """`first` is what came of the show's files at the start."""
        self.error: str | None = None
        """Why the show that plays is not the one on disk."""
        self.on_done: Callable[[], None] = lambda: None
        self._controller, self._conductor, self._switch_to = controller, conductor, switch_to
        self._watcher, self._loader, self._first_copy = FileWatcher(first.files), loader, first.copy
        if isinstance(first.outcome, Failure):
            self._report(first.outcome)
        self._reloads: list[Done] = []
        self._resets: list[Done] = []
        self._task: asyncio.Task[None] | None = None

    async def open_first_rig(self) -> None:
        """A rig that cannot be opened counts as a broken edit if the last good show has another."""
        rig = self._controller.prepared.show.rig
        try:
            await self._conductor.open(rig)
        except HardwareError as error:
            last_good = None if self.error else await asyncio.to_thread(self._loader.last_good.load, MediaOptions())
            if not last_good or wiring(last_good.show.rig) == wiring(rig):
                raise
            try:
                await self._conductor.open(last_good.show.rig)
            except HardwareError:
                raise error from None
            self._switch_to(last_good)
            self._report(failure_of(error))
        else:
            self._keep(self._first_copy)

    def request(self, done: Done, *, reset: bool = False) -> None:
        waiting = self._resets if reset else self._reloads
        if len(waiting) >= _MOST_WAITING:
            done(f"{_MOST_WAITING} of these are already waiting; wait for their replies")
            return
        waiting.append(done)
        if not self._is_busy():
            self._task = asyncio.create_task(self._work())

    def look_for_edits(self) -> None:
        if not self._is_busy() and self._watcher.has_changed():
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
            outgoing: list[object] = [self._controller.prepared]
            for waiting, work in ((self._reloads, self._reload), (self._resets, self._reset)):
                if served := waiting.copy():
                    waiting.clear()
                    error = await work()
                    self.on_done()
                    for done in served:
                        done(error)
            await asyncio.to_thread(free_gradually, outgoing)

    async def _reload(self) -> str | None:
        loaded = await asyncio.to_thread(self._loader.load)
        self._watcher.mark_loaded(loaded.files)
        outcome = loaded.outcome
        if isinstance(outcome, Failure):
            self._report(outcome)
        elif wiring(outcome.show.rig) == wiring(self._controller.prepared.show.rig):
            # What has been seen to play is then sure to come back after a power cut.
            await asyncio.to_thread(self._keep, loaded.copy)
            self._take(outcome)
        else:
            _log.info("the rig has changed, so its chips are set up again")
            if failure := await self._reopen(outcome.show.rig, reset=False):
                self._report(failure)
            else:
                # Without a pause, in which frames of the old rig would be sent to the new one.
                self._take(outcome)
                await asyncio.to_thread(self._keep, loaded.copy)
        return self.error

    def _take(self, prepared: PreparedShow) -> None:
        self.error = None
        _log.info("reloaded %s", self._loader.path)
        for run in self._controller.lasting():
            if not prepared.scene_called(run.scene or ""):
                _log.warning("the show no longer has the scene `%s`, so it stops until it is back", run.scene)
        self._switch_to(prepared)
        for warning in prepared.show.warnings:
            _log.warning("%s:%d:%d: %s", warning.file, warning.line, warning.column, warning.message)

    def _report(self, failure: Failure) -> None:
        self.error = failure.summary
        _log.error("the edit was not taken, and the last good show plays on:\n%s", failure.details.rstrip())

    def _keep(self, copy: Index | str | None) -> None:
        last_good = self._loader.last_good
        if isinstance(copy, Index):
            try:
                last_good.keep(copy)
            except OSError as error:
                copy = error.strerror
        if isinstance(copy, str):
            cure = "it plays on, but could not start again after a bad edit: mend that, or choose another --state-dir"
            _log.warning("cannot keep a copy of the show in %s: %s; %s", last_good.folder, copy, cure)

    async def _reset(self) -> str | None:
        rig = self._controller.prepared.show.rig
        pins = (
            getattr(instance.chip, "pin", None) for instance in rig.instances if instance.name in self._conductor.health
        )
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
            await self._conductor.open(self._controller.prepared.show.rig)
        self._conductor.join_late()
        return failure
