"""Keeps the open pages' news fresh. With none open, it does nothing."""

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
from elscene.engine.prepared_show import PreparedShow
from elscene.engine.time_base import Grid
from elscene.model.lamps import Lamps
from elscene.model.rig import Rig
from elscene.model.staging import Staging
from elscene.model.units import SECOND_NS
from elscene.preview.stage import arrange

_log = logging.getLogger("elscene")

_MOST_PICTURES_A_SECOND = 30
_REST_PER_WORK = 9
_LONGEST_REST_NS = SECOND_NS // 2
_REST_AFTER_A_FAULT_S = 1


class PageUpdater:
    def __init__(self, daemon: Daemon, identity: Identity, hub: WebSocketHub) -> None:
        self._daemon, self._identity, self._hub = daemon, identity, hub
        self._gil_yielder = GilYielder()
        self._mirror = LampLevels((), self._gil_yielder.yield_gil)
        # Weak, so that the reloader can free an old show piece by piece.
        self._described: weakref.ref[PreparedShow] | None = None
        self._timed_second = 0

    async def run(self) -> None:
        """Until it is cancelled."""
        await self._daemon.ready.wait()
        while True:
            await self._hub.until_update_is_wanted()
            try:
                await self._follow_show()
                began_ns = time.thread_time_ns()
                self._report()
                await self._rest(min(_LONGEST_REST_NS, _REST_PER_WORK * (time.thread_time_ns() - began_ns)))
            except Exception as error:
                _log.error("a fault in elscene, while drawing for the page: %r", error)
                await asyncio.sleep(_REST_AFTER_A_FAULT_S)

    async def _follow_show(self) -> None:
        controller = self._daemon.controller
        if not self._described or self._described() is not controller.prepared:
            self._described = weakref.ref(controller.prepared)
            self._tell("show", describe(self._identity, controller.prepared))
            self._tell("state", self._daemon.state)
            show = controller.prepared.show
            arranging = asyncio.to_thread(_layout_message, show.rig, show.groups, show.staging)
            del show
            self._hub.tell("layout", await arranging)

    def _report(self) -> None:
        daemon, clock = self._daemon, self._daemon.time.clock
        self._tell("state", daemon.state)
        if self._mirror.queues is not daemon.conductor.queues:
            self._mirror = LampLevels(daemon.conductor.queues, self._gil_yielder.yield_gil)
        self._hub.tell("levels", self._mirror.levels(daemon.controller.prepared.show.rig.lamp_count, clock.now_s()))
        # It changes each second, by which a page knows that the daemon is alive.
        second = clock.now_ns() // SECOND_NS
        if "timing" not in self._hub.news or second != self._timed_second:
            self._timed_second = second
            buses = [
                {
                    "bus": bus,
                    "sent": each.sent,
                    "late": each.late,
                    "dropped": each.dropped,
                    "lateness_ns": each.lateness_ns,
                }
                for bus, each in daemon.conductor.timing_stats().items()
            ]
            self._tell("timing", {"second": second, "buses": buses})

    async def _rest(self, least_ns: int) -> None:
        """Until halfway between two frames, when the writers are least likely to want the interpreter."""
        time_base, fps = self._daemon.time, self._daemon.controller.prepared.show.fps
        ratio = fps / _MOST_PICTURES_A_SECOND
        pictures = Grid(fps / math.ceil(ratio) if ratio > 1 else fps * math.floor(1 / ratio))
        phase_ns = Grid(max(fps, pictures.fps)).time_ns(1) // 2
        picture = pictures.frame_at(time_base.now_ns() + least_ns - phase_ns) + 1
        await time_base.clock.sleep(time_base.monotonic_ns(pictures.time_ns(picture) + phase_ns))

    def _tell(self, kind: str, content: Mapping[str, Any]) -> None:
        self._hub.tell(kind, json.dumps({kind: content}))


def _layout_message(rig: Rig, groups: Mapping[str, Lamps], staging: Staging) -> str:
    """In pieces, since `dumps` would hold the interpreter from start to end."""
    return "".join(json.JSONEncoder().iterencode({"layout": arrange(rig, groups, staging).as_json()}))
