"""Decides when the daemon's state is written, so that it is soon on disk and yet spares an SD card."""

import asyncio
import logging
from collections import defaultdict
from dataclasses import replace

from elscene.daemon.state_store import SavedState, StateStore
from elscene.daemon.troubles import Trouble, unsaved_state
from elscene.engine.playback_state import Dimmer, PlaybackState
from elscene.model.playlist import Progress
from elscene.model.units import SECOND_NS
from elscene.rate_limit import RateLimit

_log = logging.getLogger("elscene")

_DELAY_NS = SECOND_NS
# Levels that keep moving get a burst of writes, and then one a minute.
_BURST = 10
_STEADY_GAP_NS = 60 * SECOND_NS
# Each value also has a burst of its own, so that one that is seldom set need not wait for those that keep moving.
_OWN_GAP_NS = 600 * SECOND_NS
_RETRY_NS = 10 * SECOND_NS


class StateWriter:
    """Writes to a store in another thread. A write that fails is logged once, and tried again. Times are monotonic."""

    def __init__(self, store: StateStore, written: SavedState | None) -> None:
        """`written` is what the store holds now."""
        self.trouble: Trouble | None = None
        """It is set from a write that fails until one works."""
        self._store = store
        self._written = written
        self._writing: asyncio.Future[None] | None = None
        self._changed_ns: int | None = None
        self._retry_ns = 0
        self._shared_limit = RateLimit(_BURST, _STEADY_GAP_NS)
        self._own_limits: dict[str, RateLimit] = defaultdict(lambda: RateLimit(_BURST, _OWN_GAP_NS))

    @property
    def is_writing(self) -> bool:
        return self._writing is not None and not self._writing.done()

    def offer(self, saved: SavedState, now_ns: int) -> None:
        """Starts to write a state, if it has differed from the written one for a while and the limits allow it."""
        if self.is_writing or now_ns < self._retry_ns:
            return
        if self.trouble:
            # Only a write can tell that the trouble is over, so one is tried even if nothing has changed.
            self._start_writing(saved, now_ns)
            return
        written = self._written
        # This is the usual case, and is far quicker to tell than what has changed.
        if written and replace(saved, clock_ns=written.clock_ns, commanded_ns=written.commanded_ns) == written:
            self._changed_ns = None
            return
        only_values = written is not None and _without_values(saved) == _without_values(written)
        before = _values(written.playback) if written else {}
        changed = [name for name, value in _values(saved.playback).items() if before.get(name) != value]
        if only_values and not changed:
            self._changed_ns = None
            return
        if self._changed_ns is None:
            self._changed_ns = now_ns
        limits = [self._shared_limit, *(self._own_limits[name] for name in changed)] if only_values else []
        is_allowed = not only_values or any(limit.allows(now_ns) for limit in limits)
        if now_ns - self._changed_ns >= _DELAY_NS and is_allowed:
            for limit in limits:
                limit.spend(now_ns)
            self._start_writing(saved, now_ns)

    async def finish(self, saved: SavedState, now_ns: int) -> None:
        """Writes the last state, whatever the limits say."""
        if self._writing:
            await self._writing
        self._write(saved, now_ns)

    def _start_writing(self, saved: SavedState, now_ns: int) -> None:
        self._changed_ns = None
        self._writing = asyncio.get_running_loop().run_in_executor(None, self._write, saved, now_ns)

    def _write(self, saved: SavedState, now_ns: int) -> None:
        try:
            self._store.write(saved)
        except OSError as error:
            trouble = unsaved_state(self._store.path, error)
            if not self.trouble:
                _log.error("%s: %s", trouble.cause, trouble.cure)
            self.trouble = trouble
            self._retry_ns = now_ns + _RETRY_NS
            return
        if self.trouble:
            _log.info("the state can be saved again")
        self.trouble = None
        self._written = saved


def _values(playback: PlaybackState) -> dict[str, object]:
    """Returns what may keep changing: the inputs by name, and the rest under names that no input can have."""
    zones = {f"zone {key}": zone for key, zone in playback.zones.items()}
    progress = {f"run {run.priority}": run.progress for run in playback.runs}
    return {"": playback.master, **playback.inputs, **zones, **progress}


def _without_values(saved: SavedState) -> SavedState:
    runs = tuple(replace(run, progress=Progress()) for run in saved.playback.runs)
    playback = replace(saved.playback, runs=runs, master=Dimmer(), inputs={}, zones={})
    return replace(saved, playback=playback, clock_ns=0, commanded_ns=0)
