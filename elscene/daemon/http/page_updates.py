"""Sends the open pages the show, the state, the lamps' levels and the timing. With no page open, it does nothing."""

import asyncio
import json
import logging
import math
import time
import weakref
from collections.abc import Mapping
from typing import Any

from elscene.daemon.daemon import Daemon
from elscene.daemon.gil_yielder import GilYielder
from elscene.daemon.http.lamp_levels import LampLevels
from elscene.daemon.http.show_description import Identity, describe
from elscene.daemon.http.websocket_hub import WebSocketHub
from elscene.daemon.reported_state import state_as_json
from elscene.engine.prepared_show import PreparedShow
from elscene.engine.time_base import FrameGrid
from elscene.model.lamps import Lamps
from elscene.model.rig import Rig
from elscene.model.staging import Staging
from elscene.model.units import SECOND_NS
from elscene.preview.stage import arrange

_log = logging.getLogger("elscene")

_MAX_PICTURES_A_SECOND = 30
_REST_PER_WORK = 9
_MAX_REST_NS = SECOND_NS // 2
_REST_AFTER_A_FAULT_S = 1


class PageUpdater:
    """Makes the pages' messages, and rests so that this takes at most about a tenth of the time."""

    def __init__(self, daemon: Daemon, identity: Identity, hub: WebSocketHub) -> None:
        self._daemon = daemon
        self._identity = identity
        self._hub = hub
        self._gil_yielder = GilYielder()
        self._lamp_levels = LampLevels((), self._gil_yielder.yield_gil)
        # The reference is weak, so that the reloader can free an old show piece by piece.
        self._described: weakref.ref[PreparedShow] | None = None
        self._timed_second = 0

    async def run(self) -> None:
        """Runs until it is cancelled."""
        await self._daemon.ready.wait()
        while True:
            await self._hub.until_update_is_wanted()
            try:
                await self._follow_show()
                began_ns = time.thread_time_ns()
                self._report()
                await self._rest(min(_MAX_REST_NS, _REST_PER_WORK * (time.thread_time_ns() - began_ns)))
            except Exception as error:
                _log.error("a fault in elscene, while drawing for the page: %r", error)
                await asyncio.sleep(_REST_AFTER_A_FAULT_S)

    async def _follow_show(self) -> None:
        daemon = self._daemon
        if not self._described or self._described() is not daemon.prepared:
            self._described = weakref.ref(daemon.prepared)
            self._publish("show", describe(self._identity, daemon.prepared))
            self._publish("state", state_as_json(daemon.state))
            show = daemon.show
            arranging = asyncio.to_thread(_layout_message, show.rig, show.groups, show.staging)
            del show
            self._hub.publish("layout", await arranging)

    def _report(self) -> None:
        daemon = self._daemon
        clock = daemon.clock
        self._publish("state", state_as_json(daemon.state))
        if self._lamp_levels.queues is not daemon.queues:
            self._lamp_levels = LampLevels(daemon.queues, self._gil_yielder.yield_gil)
        self._hub.publish("levels", self._lamp_levels.levels(daemon.show.rig.lamp_count, clock.now_s()))
        # It changes each second, by which a page knows that the daemon is alive.
        second = clock.now_ns() // SECOND_NS
        if "timing" not in self._hub.latest or second != self._timed_second:
            self._timed_second = second
            buses = [
                {
                    "bus": bus,
                    "sent": each.sent,
                    "late": each.late,
                    "dropped": each.dropped,
                    "lateness_ns": each.lateness_ns,
                }
                for bus, each in daemon.timing_stats().items()
            ]
            self._publish("timing", {"second": second, "buses": buses})

    async def _rest(self, min_ns: int) -> None:
        """Sleeps until halfway between two frames, when the writers are least likely to want the GIL."""
        time_base = self._daemon.time
        fps = self._daemon.show.fps
        ratio = fps / _MAX_PICTURES_A_SECOND
        pictures = FrameGrid(fps / math.ceil(ratio) if ratio > 1 else fps * math.floor(1 / ratio))
        phase_ns = FrameGrid(max(fps, pictures.fps)).time_ns(1) // 2
        picture = pictures.frame_at(time_base.now_ns() + min_ns - phase_ns) + 1
        await self._daemon.clock.sleep(time_base.monotonic_ns(pictures.time_ns(picture) + phase_ns))

    def _publish(self, kind: str, content: Mapping[str, Any]) -> None:
        self._hub.publish(kind, json.dumps({kind: content}))


def _layout_message(rig: Rig, groups: Mapping[str, Lamps], staging: Staging) -> str:
    """Encodes the layout in pieces, since `dumps` would hold the GIL from start to end."""
    return "".join(json.JSONEncoder().iterencode({"layout": arrange(rig, groups, staging).as_json()}))
