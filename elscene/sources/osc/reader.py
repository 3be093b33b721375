"""Reads OSC from a UDP port."""

import asyncio
import errno
import logging
import selectors
import socket
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import cast

from elscene.protocols import MalformedPacketError
from elscene.protocols.osc import read_packet
from elscene.sources.dmx.sockets import PortSockets, local_interfaces
from elscene.sources.osc.events import KIND, osc_event
from elscene.sources.osc.paced_reading import PacedReading
from elscene.sources.readers import Arrival, DeviceStatus, Reader, ReaderContext

_log = logging.getLogger("elscene")

_RETRY_S = 1
_NETWORK_CHECK_EVERY_S = 5
_MAX_PACKET_BYTES = 65_535
_PACKETS_A_SOCKET = 32


@dataclass(frozen=True)
class OscReader(Reader):
    """Serves all the rules and feeds that have one `listen:` and `port:`."""

    listen: str
    port: int

    def __str__(self) -> str:
        return f"UDP port {self.port} of {self.listen or 'every address'}"

    async def run(self, context: ReaderContext) -> None:
        status = context.status(KIND, f"{self.listen}:{self.port}".removeprefix(":"))
        with selectors.DefaultSelector() as selector, closing(await self._open(selector, status)) as sockets:
            failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
            port = _OpenPort(self, sockets, selector, status)
            with closing(PacedReading(selector.fileno(), port.read, failure.set_exception)):
                status.note_open(f"listening for OSC on {self}, which has no password")
                # Only a socket that is bound to one address needs others for broadcasts, which depend on the network.
                while self.listen and not failure.done():
                    with suppress(OSError):
                        sockets.hear((), local_interfaces(), broadcasts=True)
                    await asyncio.wait([failure], timeout=_NETWORK_CHECK_EVERY_S)
                await failure

    async def _open(self, selector: selectors.BaseSelector, status: DeviceStatus) -> PortSockets:
        while True:
            try:
                return PortSockets(self.listen, self.port, selector, self, may_share=False)
            except OSError as error:
                status.note_missing(f"cannot listen for OSC on {self}: {self._explain(error)}")
            await asyncio.sleep(_RETRY_S)

    def _explain(self, error: OSError) -> str:
        causes: dict[int | None, str] = {
            errno.EADDRINUSE: f"it is in use; stop what `sudo ss -ulpn sport = :{self.port}` names, or change `port:`",
            errno.EADDRNOTAVAIL: "that is no address of this host; `ip address` lists those that `listen:` can take",
            errno.EACCES: "this user may not open it; choose a `port:` from 1024 up",
        }
        return causes.get(error.errno, str(error.strerror))


class _OpenPort:
    """Turns the packets that wait on a port's sockets into events."""

    def __init__(
        self, reader: OscReader, sockets: PortSockets, selector: selectors.BaseSelector, status: DeviceStatus
    ) -> None:
        self._reader = reader
        self._sockets = sockets
        self._selector = selector
        self._status = status

    def read(self) -> Iterator[None]:
        for key, _ in self._selector.select(0):
            for _ in range(_PACKETS_A_SOCKET):
                try:
                    packet, (sender, _) = cast(socket.socket, key.fileobj).recvfrom(_MAX_PACKET_BYTES)
                except OSError:
                    break
                self._status.counts[Arrival.FLOOD] = self._sockets.overflow_count
                yield from self._receive(packet, sender)

    def _receive(self, packet: bytes, sender: str) -> Iterator[None]:
        """Nothing in a bundle is acted on unless all of it is valid."""
        messages = []
        try:
            for message in read_packet(packet):
                messages.append(message)
                yield
        except MalformedPacketError as error:
            if not self._status.counts[Arrival.NOISE]:
                text = "dropped a packet from %s on %s that is not valid OSC: %s. More of these are only counted"
                _log.warning(text, sender, self._reader, str(error))
            self._status.counts[Arrival.NOISE] += 1
            yield
            return
        for address, arguments in filter(None, messages):
            self._status.emit(osc_event(address, arguments, (self._reader.listen, self._reader.port), sender))
            yield
