"""Sends the open pages the show, the state, the lamps' levels and the timing. With no page open, it does nothing."""

import math
import time

from elscene.daemon.daemon import Daemon
from elscene.daemon.gil_yielder import GilYielder
from elscene.daemon.http.engine_messages import EngineMessages
from elscene.daemon.http.lamp_levels import LampLevels
from elscene.daemon.http.show_description import Identity
from elscene.daemon.http.websocket_hub import WebSocketHub
from elscene.engine.time_base import FrameGrid
from elscene.model.units import SECOND_NS

_MAX_PICTURES_A_SECOND = 30
_REST_PER_WORK = 9
_MAX_REST_NS = SECOND_NS // 2


class PageUpdater:
    """Makes the pages' messages, and rests so that this takes at most about a tenth of the time."""

    def __init__(self, daemon: Daemon, identity: Identity, hub: WebSocketHub) -> None:
        self._daemon = daemon
        self._messages = EngineMessages(identity, hub, daemon.idle_s)
        self._hub = hub
        self._gil_yielder = GilYielder()
        self._lamp_levels = LampLevels((), self._gil_yielder.yield_gil)

    async def run(self) -> None:
        """Runs until it is cancelled."""
        await self._daemon.ready.wait()
        await self._messages.keep_updating(self._update)

    async def _update(self) -> None:
        await self._messages.follow_show(self._daemon, self._daemon.state)
        began_ns = time.thread_time_ns()
        self._report()
        await self._rest(min(_MAX_REST_NS, _REST_PER_WORK * (time.thread_time_ns() - began_ns)))

    def _report(self) -> None:
        daemon = self._daemon
        clock = daemon.clock
        self._messages.report(daemon, daemon.state)
        if self._lamp_levels.queues is not daemon.queues:
            self._lamp_levels = LampLevels(daemon.queues, self._gil_yielder.yield_gil)
        self._hub.publish("levels", self._lamp_levels.levels(daemon.show.rig.lamp_count, clock.now_s()))
        # It changes each second, by which a page knows that the daemon is alive.
        second = clock.now_ns() // SECOND_NS
        self._hub.publish_if_changed("timing", second, lambda: {"second": second, "buses": self._timing_by_bus()})

    def _timing_by_bus(self) -> list[dict[str, object]]:
        return [
            {"bus": bus, "sent": each.sent, "late": each.late, "dropped": each.dropped, "lateness_ns": each.lateness_ns}
            for bus, each in self._daemon.timing_stats().items()
        ]

    async def _rest(self, min_ns: int) -> None:
        """Sleeps until halfway between two frames, when the writers are least likely to want the GIL."""
        time_base = self._daemon.time
        fps = self._daemon.show.fps
        ratio = fps / _MAX_PICTURES_A_SECOND
        pictures = FrameGrid(fps / math.ceil(ratio) if ratio > 1 else fps * math.floor(1 / ratio))
        phase_ns = FrameGrid(max(fps, pictures.fps)).time_ns(1) // 2
        picture = pictures.frame_at(time_base.now_ns() + min_ns - phase_ns) + 1
        await self._daemon.clock.sleep(time_base.monotonic_ns(pictures.time_ns(picture) + phase_ns))
