"""Limits the rate and the number of connections, so that a flood can neither hold the GIL nor exhaust memory."""

import asyncio
import errno
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from elscene.errors import ElsceneError
from elscene.web.address import Address

MAX_CONNECTIONS = 96

_CALLS_A_SECOND = 200
_BURST = 40
_ACCEPT_RETRY_S = 0.05
_HINTS = {
    errno.EADDRINUSE: "stop the program that has that port, or choose another; port 0 picks a free one",
    errno.EACCES: "choose a port above 1023",
}


def listen(address: Address) -> socket.socket:
    """Returns a non-blocking socket that listens on the address. Raises `ElsceneError` if it cannot."""
    try:
        found = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)
        family, *_, place = min(found, key=lambda each: each[0] != socket.AF_INET)
        listener = socket.create_server(place, family=family, dualstack_ipv6=address.host == "::")
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (")[0].lower()
        cure = _HINTS.get(error.errno or 0, "give an address of this machine, or 0.0.0.0 for all of them")
        raise ElsceneError(f"cannot listen on {address}: {cause}", cure) from None
    listener.setblocking(False)
    return listener


class Throttle:
    """Lets a burst of callers pass at once, and later ones at a steady rate, in the order in which they came."""

    def __init__(self) -> None:
        self._next_s = float("-inf")

    async def wait(self) -> None:
        now_s = asyncio.get_running_loop().time()
        self._next_s = max(self._next_s, now_s - _BURST / _CALLS_A_SECOND) + 1 / _CALLS_A_SECOND
        turn_s = self._next_s
        try:
            if turn_s > now_s:
                await asyncio.sleep(turn_s - now_s)
        except asyncio.CancelledError:
            self._next_s -= 1 / _CALLS_A_SECOND  # A caller that has left must not delay later ones.
            raise


class ConnectionLimiter:
    """Accepts connections at a limited rate, and keeps at most `MAX_CONNECTIONS` open."""

    def __init__(self, listener: socket.socket, protocol: Callable[[], asyncio.Protocol]) -> None:
        self._listener = listener
        self._protocol = protocol
        self._is_busy: dict[asyncio.Transport, bool] = {}
        """The connection that was served most recently comes last."""

    async def accept_forever(self) -> None:
        """Accepts connections until it is cancelled. Clients that must wait do so in the socket's backlog."""
        loop = asyncio.get_running_loop()
        throttle = Throttle()
        while True:
            await throttle.wait()
            try:
                client, _ = await loop.sock_accept(self._listener)
            except OSError:
                await asyncio.sleep(_ACCEPT_RETRY_S)
                continue
            if self._make_room():
                with suppress(OSError):
                    transport, _ = await loop.connect_accepted_socket(self._protocol, client)
                    self._is_busy[transport] = False
                    continue
            client.close()

    @contextmanager
    def serving(self, transport: asyncio.Transport | None) -> Iterator[None]:
        """Marks the connection as busy during the block, so that it is not closed to make room for another."""
        self._mark(transport, is_busy=True)
        try:
            yield
        finally:
            self._mark(transport, is_busy=False)

    def abort_all(self) -> None:
        for transport in self._is_busy:
            transport.abort()

    def _mark(self, transport: asyncio.Transport | None, *, is_busy: bool) -> None:
        if transport:
            self._is_busy.pop(transport, None)
            self._is_busy[transport] = is_busy

    def _make_room(self) -> bool:
        """Returns whether there is room for one more connection.

        At the maximum it closes the one that has been idle the longest, so that idle ones cannot lock everybody out.
        """
        for transport in [each for each in self._is_busy if each.is_closing() and not each.get_write_buffer_size()]:
            del self._is_busy[transport]
        if len(self._is_busy) >= MAX_CONNECTIONS:
            if not (idle := next((each for each, is_busy in self._is_busy.items() if not is_busy), None)):
                return False
            del self._is_busy[idle]
            idle.abort()
        return True
