"""The open pages. Each gets only the latest of each kind of news, as fast as it acknowledges them."""

import asyncio
from contextlib import suppress

from aiohttp import WSMsgType, web

MAX_UNACKNOWLEDGED = 4
ACKNOWLEDGE_TIMEOUT_S = 30.0


class WebSocketHub:
    def __init__(self) -> None:
        self.news: dict[str, str | bytes] = {}
        """The latest message of each kind, in the order in which a page needs them."""
        self._viewers: set[_Viewer] = set()
        self._may_be_wanted = asyncio.Event()

    def tell(self, kind: str, message: str | bytes) -> None:
        if self.news.get(kind) != message:
            self.news[kind] = message
            for viewer in self._viewers:
                viewer.wake.set()

    async def until_update_is_wanted(self) -> None:
        while not any(viewer.has_room for viewer in self._viewers):
            # Nothing keeps these fresh meanwhile.
            for kind in ("state", "timing", "levels"):
                self.news.pop(kind, None)
            self._may_be_wanted.clear()
            await self._may_be_wanted.wait()

    async def attend(self, request: web.Request) -> web.WebSocketResponse:
        socket = web.WebSocketResponse(compress=False, autoping=False, max_msg_size=128)
        await socket.prepare(request)
        viewer = _Viewer(socket)
        feeding = asyncio.create_task(viewer.feed(self.news))
        self._viewers.add(viewer)
        try:
            with suppress(TimeoutError):
                self._may_be_wanted.set()
                while await viewer.acknowledges():
                    self._may_be_wanted.set()
        finally:
            self._viewers.discard(viewer)
            feeding.cancel()
            # A polite close would wait for a reader that may be gone.
            if request.transport:
                request.transport.abort()
        return socket


class _Viewer:
    def __init__(self, socket: web.WebSocketResponse) -> None:
        self.wake = asyncio.Event()
        self._socket, self._unacknowledged = socket, 0

    @property
    def has_room(self) -> bool:
        return self._unacknowledged < MAX_UNACKNOWLEDGED

    async def acknowledges(self) -> bool:
        """A page says nothing else, and never more often than it is told something, so it cannot flood the loop."""
        message = await self._socket.receive(ACKNOWLEDGE_TIMEOUT_S)
        self._unacknowledged -= 1
        self.wake.set()
        return message.type is WSMsgType.BINARY and self._unacknowledged >= 0

    async def feed(self, news: dict[str, str | bytes]) -> None:
        sent: dict[str, str | bytes] = {}
        with suppress(ConnectionError):
            while True:
                self.wake.clear()
                for kind, message in list(news.items()) if self.has_room else ():
                    if sent.get(kind) != message:
                        sent[kind] = message
                        self._unacknowledged += 1
                        if isinstance(message, str):
                            await self._socket.send_str(message)
                        else:
                            await self._socket.send_bytes(message)
                await self.wake.wait()
