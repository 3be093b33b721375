"""The public routes, which are the commands of MQTT, the state, the show and the metrics."""

import asyncio
import logging
from functools import partial

from aiohttp import web

from elscene import payloads
from elscene.daemon.daemon import Daemon
from elscene.daemon.gil_yielder import GilYielder
from elscene.daemon.http.metrics import CONTENT_TYPE, metrics
from elscene.daemon.http.show_description import Identity, describe
from elscene.daemon.reported_state import state_as_json
from elscene.engine.command_parser import VERBS, Request, is_verb, reply
from elscene.errors import CommandError
from elscene.web.replies import json_reply

_log = logging.getLogger("elscene")


class Api:
    """The daemon's HTTP adapter. It answers requests with commands to the daemon and with its state."""

    def __init__(self, daemon: Daemon, identity: Identity, stop: asyncio.Event) -> None:
        self._daemon = daemon
        self._identity = identity
        self._stop = stop
        self._gil_yielder = GilYielder()

    @property
    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/state", self._state),
            web.get("/api/show", self._show),
            web.get("/metrics", self._metrics),
            web.route("*", "/api/{verb:.+}", self._command),
        ]

    async def _state(self, request: web.Request) -> web.Response:
        await self._wait_until_ready()
        return json_reply(state_as_json(self._daemon.state))

    async def _show(self, request: web.Request) -> web.Response:
        await self._wait_until_ready()
        return json_reply(describe(self._identity, self._daemon.prepared))

    async def _metrics(self, request: web.Request) -> web.Response:
        await self._wait_until_ready()
        return web.Response(body=metrics(self._daemon, self._identity), headers={"Content-Type": CONTENT_TYPE})

    async def _command(self, request: web.Request) -> web.Response:
        verb = request.match_info["verb"]
        if verb in ("state", "show"):
            raise web.HTTPMethodNotAllowed(request.method, ["GET", "HEAD"])
        if not is_verb(verb):
            raise web.HTTPNotFound(text=str(payloads.unknown("command", verb, VERBS)))
        if request.method != "POST":
            raise web.HTTPMethodNotAllowed(request.method, ["POST"])
        asked = Request(verb, await request.read())
        await self._wait_until_ready()
        outcome: asyncio.Future[str | None] = asyncio.get_running_loop().create_future()
        try:
            self._daemon.submit_local(asked.read(), partial(_set_outcome, outcome))
        except CommandError as refusal:
            outcome.set_result(str(refusal))
        if (error := await outcome) and error != self._daemon.reload_error:
            _log.warning("refused the request to %s: %s", payloads.quote(request.path), error)
        return json_reply(reply(asked.id, error), 400 if error else 200)

    async def _wait_until_ready(self) -> None:
        """Waits for the chips to be set up. Once they are turned off, nothing may light them again."""
        await self._daemon.ready.wait()
        if self._stop.is_set():
            raise web.HTTPServiceUnavailable(text="the daemon is stopping; try again when it is back")
        self._gil_yielder.yield_gil()
        self._daemon.refresh_state()


def _set_outcome(outcome: asyncio.Future[str | None], error: str | None) -> None:
    """Whoever asked for a reload may have hung up before its end."""
    if not outcome.done():
        outcome.set_result(error)
