"""The WebSockets of the open pages of a show that runs."""

import asyncio
import json
from collections.abc import Callable
from contextlib import suppress

from aiohttp import WSMsgType, web

MAX_UNACKNOWLEDGED = 4
ACKNOWLEDGE_TIMEOUT_S = 30.0

_LASTING_KINDS = ("show", "layout")


class WebSocketHub:
    """Sends each page only the latest message of each kind, as fast as that page acknowledges them."""

    def __init__(self) -> None:
        self.latest: dict[str, str | bytes] = {}
        """The latest message of each kind, in the order in which a page needs them."""
        self._made_from: dict[str, object] = {}
        self._pages: set[_Page] = set()
        self._may_be_wanted = asyncio.Event()

    def publish(self, kind: str, message: str | bytes) -> None:
        if self.latest.get(kind) != message:
            self.latest[kind] = message
            for page in self._pages:
                page.wake.set()

    def publish_json(self, kind: str, content: object) -> None:
        self.publish(kind, json.dumps({kind: content}))

    def publish_if_changed(self, kind: str, sources: object, make: Callable[[], object]) -> None:
        """Makes a message only if there is none of its kind, or what it is made from has changed."""
        if kind not in self.latest or self._made_from.get(kind) != sources:
            self._made_from[kind] = sources
            self.publish_json(kind, make())

    async def until_update_is_wanted(self) -> None:
        while not any(page.has_room for page in self._pages):
            # Nothing keeps these fresh meanwhile.
            for kind in self.latest.keys() - _LASTING_KINDS:
                self.latest.pop(kind, None)
            self._may_be_wanted.clear()
            await self._may_be_wanted.wait()

    async def serve(self, request: web.Request) -> web.WebSocketResponse:
        socket = web.WebSocketResponse(compress=False, autoping=False, max_msg_size=128)
        await socket.prepare(request)
        page = _Page(socket)
        feeding = asyncio.create_task(page.feed(self.latest))
        self._pages.add(page)
        try:
            with suppress(TimeoutError):
                self._may_be_wanted.set()
                while await page.next_acknowledgement():
                    self._may_be_wanted.set()
        finally:
            self._pages.discard(page)
            feeding.cancel()
            # A polite close would wait for a reader that may be gone.
            if request.transport:
                request.transport.abort()
        return socket


class _Page:
    def __init__(self, socket: web.WebSocketResponse) -> None:
        self.wake = asyncio.Event()
        self._socket = socket
        self._unacknowledged = 0

    @property
    def has_room(self) -> bool:
        return self._unacknowledged < MAX_UNACKNOWLEDGED

    async def next_acknowledgement(self) -> bool:
        """Waits for a message, and says whether it is an acknowledgement that was due. Nothing else is allowed."""
        message = await self._socket.receive(ACKNOWLEDGE_TIMEOUT_S)
        self._unacknowledged -= 1
        self.wake.set()
        return message.type is WSMsgType.BINARY and self._unacknowledged >= 0

    async def feed(self, latest: dict[str, str | bytes]) -> None:
        sent: dict[str, str | bytes] = {}
        with suppress(ConnectionError):
            while True:
                self.wake.clear()
                for kind, message in list(latest.items()) if self.has_room else ():
                    if sent.get(kind) != message:
                        sent[kind] = message
                        self._unacknowledged += 1
                        if isinstance(message, str):
                            await self._socket.send_str(message)
                        else:
                            await self._socket.send_bytes(message)
                await self.wake.wait()
