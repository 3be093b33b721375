"""Serves one page and its routes over HTTP. It imports aiohttp, so only a command that serves should import it."""

import asyncio
import logging
import os
import re
import socket
import traceback
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, suppress
from dataclasses import replace

from aiohttp import WSCloseCode, web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from elscene.web.access_control import AccessControl
from elscene.web.address import Address
from elscene.web.connection_limiter import ConnectionLimiter, Throttle, listen
from elscene.web.replies import StaticFiles, error_reply

MAX_BODY_BYTES = 64 * 1024
MAX_WEBSOCKETS = 32

_log = logging.getLogger("elscene")
# aiohttp logs a traceback for each malformed request, and quotes the request, token and all.
_SILENT_LOGGER = logging.Logger("http", logging.CRITICAL + 1)

_BODY_TIMEOUT_S = 10
_IDLE_TIMEOUT_S = 120
_CLOSE_TIMEOUT_S = 0.1
_TURN_AWAY_TIMEOUT_S = 1
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; media-src 'self' data: blob:; "
    "connect-src 'self'{sockets}; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


@asynccontextmanager
async def serving(address: Address, page: str, routes: Iterable[web.RouteDef]) -> AsyncIterator[str]:
    """Runs a server during the block, and yields the page's URL, without the token.

    A handler is cancelled when its client leaves, and at the end of the block. Raises `ElsceneError` if it cannot
    listen on the address.
    """
    with listen(address) as listener:
        server = _Server(address.token, page, routes)
        runner = web.AppRunner(
            server.application,
            access_log=None,
            logger=_SILENT_LOGGER,
            handler_cancellation=True,
            shutdown_timeout=_CLOSE_TIMEOUT_S,
            keepalive_timeout=_IDLE_TIMEOUT_S,
            auto_decompress=False,
            lingering_time=1,
        )
        await runner.setup()
        assert runner.server
        server.connections = ConnectionLimiter(listener, runner.server)
        accepting = asyncio.create_task(server.connections.accept_forever())
        try:
            host = socket.gethostname() if address.host in ("0.0.0.0", "::") else address.host
            yield f"http://{replace(address, host=host, port=listener.getsockname()[1])}/"
        finally:
            accepting.cancel()
            await asyncio.wait([accepting])
            await server.close_websockets()
            server.connections.abort_all()
            await runner.cleanup()


class _Server:
    """Wraps the routes with throttling, access control, error replies and security headers."""

    connections: ConnectionLimiter

    def __init__(self, token: str | None, page: str, routes: Iterable[web.RouteDef]) -> None:
        self._files = StaticFiles()
        self._page = page
        self._access_control = AccessControl(token, self._files)
        self._throttle = Throttle()
        self._websockets: dict[int, web.WebSocketResponse] = {}
        """The keys are the `id` of each WebSocket's request."""

        @web.middleware
        async def middleware(request: web.Request, handler: Handler) -> web.StreamResponse:
            return await self._handle(request, handler)

        self.application = web.Application(
            middlewares=[middleware], client_max_size=MAX_BODY_BYTES, logger=_SILENT_LOGGER
        )
        own = [web.get("/", self._file), web.get("/static/{name}", self._file), web.get("/favicon.ico", self._icon)]
        self.application.add_routes([*own, *routes])
        self.application.on_response_prepare.append(self._prepare)

    async def close_websockets(self) -> None:
        closing = [each.close(code=WSCloseCode.GOING_AWAY) for each in self._websockets.values()]
        with suppress(TimeoutError):
            await asyncio.wait_for(asyncio.gather(*closing, return_exceptions=True), _CLOSE_TIMEOUT_S)

    async def _file(self, request: web.Request) -> web.Response:
        return self._files.response(request.match_info.get("name", self._page))

    async def _icon(self, request: web.Request) -> web.Response:
        return self._files.response("icon.svg")

    async def _handle(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        await self._throttle.wait()
        try:
            if (answer := await self._check(request)) is not None:
                return answer
            if request.headers.get("Upgrade", "").lower() == "websocket" and len(self._websockets) >= MAX_WEBSOCKETS:
                return await self._turn_away(request)
            with self.connections.serving(request.transport):
                return await handler(request)
        except web.HTTPError as error:
            return _explained(error)
        except (web.HTTPException, ConnectionError):
            raise
        except Exception as error:
            details = traceback.format_exc() if os.environ.get("ELSCENE_DEBUG") else repr(error)
            _log.error("a fault in elscene itself spoilt the answer for %s: %s", request.path, details)
            if id(request) in self._websockets and request.transport:
                request.transport.abort()
            return error_reply(500, "a fault in elscene itself; its log has more")
        finally:
            self._websockets.pop(id(request), None)

    async def _check(self, request: web.Request) -> web.Response | None:
        """Checks access, and reads the body.

        Returns the response to send instead of the handler's, if any.
        """
        try:
            async with asyncio.timeout(_BODY_TIMEOUT_S):
                if (answer := await self._access_control.intercept(request)) is not None:
                    return answer
                if request.body_exists:
                    await request.read()
        except TimeoutError:
            return error_reply(408, f"the body did not arrive in {_BODY_TIMEOUT_S} s; check its Content-Length")
        except (web.RequestPayloadError, HttpProcessingError):
            return error_reply(400, "the body is malformed; check its Transfer-Encoding")
        return None

    async def _turn_away(self, request: web.Request) -> web.WebSocketResponse:
        """Accepts a WebSocket only to close it, since a page cannot learn why a handshake was refused."""
        websocket = web.WebSocketResponse(timeout=_TURN_AWAY_TIMEOUT_S)
        await websocket.prepare(request)
        # While it closes, it must not take the place of a page that leaves.
        del self._websockets[id(request)]
        reason = f"too many pages: {MAX_WEBSOCKETS} are open already; close one"
        await websocket.close(code=WSCloseCode.TRY_AGAIN_LATER, message=reason.encode())
        return websocket

    async def _prepare(self, request: web.Request, response: web.StreamResponse) -> None:
        if isinstance(response, web.WebSocketResponse):
            self._websockets[id(request)] = response
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        # Older Safaris do not count a page's own WebSocket as 'self'.
        host = request.headers.get("Host", "")
        sockets = f" ws://{host} wss://{host}" if re.fullmatch(r"[A-Za-z0-9.-]+(:[0-9]+)?", host) else ""
        response.headers["Content-Security-Policy"] = _POLICY.format(sockets=sockets)
        response.headers["Server"] = "elscene"


def _explained(error: web.HTTPError) -> web.Response:
    """Turns one of aiohttp's errors into a JSON reply that names the cause and the cure."""
    if isinstance(error, web.HTTPMethodNotAllowed):
        response = error_reply(
            error.status, f"this path does not take {error.method}; use {min(error.allowed_methods)}"
        )
        response.headers["Allow"] = error.headers["Allow"]
        return response
    if isinstance(error, web.HTTPRequestEntityTooLarge):
        return error_reply(error.status, f"the body has over {MAX_BODY_BYTES:,} bytes; send a shorter one")
    if error.text == f"{error.status}: Not Found":
        return error_reply(error.status, "there is nothing at this path; check its spelling")
    return error_reply(error.status, error.text or error.reason)
