"""One UDP port of one protocol: it opens the port, counts the packets, and sends the replies."""

import errno
import logging
import selectors
import socket
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, ClassVar, Generic, TypeVar

from elscene.hardware.buses.network.udp import UNHEARD_PORTS
from elscene.model.dmx import ReceiverSettings
from elscene.model.units import NEVER_NS, SECOND_NS
from elscene.protocols import MalformedPacketError
from elscene.rate_limit import RateLimit
from elscene.sources.dmx.receiver import MAX_SENDERS, Receiver, Stream
from elscene.sources.dmx.sockets import Interface, PortSockets
from elscene.sources.dmx.status import Outcome
from elscene.sources.dmx.universe_receiver import UniverseReceiver

_log = logging.getLogger("elscene.dmx")

_Receiver = TypeVar("_Receiver", bound=Receiver)

# A query is small, may have a forged address, and can bring hundreds of replies.
_QUERY_BURST = 10
_QUERY_GAP_NS = SECOND_NS // 5
_REPLIES_A_TURN = 32
_REPLY_GAP_NS = SECOND_NS // 200
_MAX_LATE_PACKETS = 19
_MAX_USUAL_STEP = 127
_MAX_STEADY_HEADERS = 2048
# Python 3.11 is slow to look an enum's member up.
_USED = Outcome.USED

_LOGGED_DROPS = {
    Outcome.MALFORMED: "it is not valid {protocol}",
    Outcome.OTHER_SENDER: "`senders:` does not list that address",
    Outcome.PREVIEW: "it is marked as a preview, for visualisers; to light lamps, turn that off in the sender",
    Outcome.TOO_MANY_SENDERS: f"at most {MAX_SENDERS} senders are followed, and two to a universe of Art-Net",
}


def is_late(sequence: int, last_sequence: int) -> bool:
    """Says whether a packet was sent before the last one. A long step back means that the sender has restarted."""
    return 0 < (last_sequence - sequence) % 256 <= _MAX_LATE_PACKETS


class Listener(ABC, Generic[_Receiver]):
    """Hands the packets of a port to the receivers that share it. Each protocol has a subclass."""

    make_receiver: ClassVar[Callable[..., Receiver]]
    max_packet_size: ClassVar[int] = 2048
    may_share: ClassVar[bool] = True
    """Whether programs of one host usually share this port, as they can for multicast and broadcast."""
    hears_broadcasts: ClassVar[bool] = True

    def __init__(self, settings: ReceiverSettings) -> None:
        self.protocol = settings.protocol
        self.listen = settings.listen
        self.port = settings.port
        self.receivers: Sequence[_Receiver] = ()
        self.sockets: PortSockets | None = None
        self.error: str | None = None
        """Why the port is not open, if opening it has failed."""
        self.wider: Listener[Any] | None = None
        """The listener for the same port of every address. The system gives it no packet that is sent to `listen`."""
        self._read_from: socket.socket | None = None
        """The socket of the packet that is being handled."""
        self._counts = dict.fromkeys(Outcome, 0)
        self._unlogged_drops = dict(_LOGGED_DROPS)
        self._groups: set[str] | None = None
        self._interfaces: list[Interface] = []
        self._has_failed_to_join = False
        self._replies: deque[Iterator[tuple[bytes, str, int]]] = deque()
        self._query_limit = RateLimit(_QUERY_BURST, _QUERY_GAP_NS)

    def __str__(self) -> str:
        return f"UDP port {self.port} of {self.listen or 'every address'}"

    @property
    def counts(self) -> dict[Outcome, int]:
        """How many packets have had each outcome."""
        overflow_count = self.sockets.overflow_count if self.sockets else 0
        return self._counts | {Outcome.FLOOD: self._counts[Outcome.FLOOD] + overflow_count}

    def serve(self, receivers: Sequence[_Receiver]) -> None:
        self.receivers = receivers

    def open(self, selector: selectors.BaseSelector, *, is_port_ours: bool) -> None:
        """Tries to open the port. A failure is kept in `error`, and logged once if it has any receivers.

        `is_port_ours` says that another listener has the same port open, on another address.
        """
        try:
            self.sockets = PortSockets(self.listen, self.port, selector, self, may_share=self.may_share)
        except OSError as failure:
            error = f"cannot listen for {self.protocol} on {self}: {self._explain(failure)}"
            if error != self.error and self.receivers:
                _log.error("%s. It is tried again until it opens", error)
            self.error = error
            return
        self.error = None
        if self.receivers:
            _log.info("listening for %s on %s, which has no password", self.protocol, self)
        if self.sockets.is_shared and not self.listen and not is_port_ours:
            _log.warning(
                "another program also has UDP port %d, and a packet that is sent to this host's address reaches only"
                " one of the two; stop that program, or give each its own address with `listen:` or its own `port:`",
                self.port,
            )

    def read(self, opened: socket.socket, max_count: int, now_ns: int) -> int:
        """Handles up to so many of the packets that wait on one of its sockets, and returns how many there were."""
        wider = self.wider if self.sockets and self.wider and self.sockets.is_main(opened) else None
        self._read_from = opened
        if wider:
            wider._read_from = opened
        for count in range(max_count):
            try:
                packet, (address, port) = opened.recvfrom(self.max_packet_size)
            except OSError:
                return count
            if port in UNHEARD_PORTS and self._is_local(address):
                self._counts[Outcome.OTHER_SENDER] += 1
            else:
                self.receive(packet, address, port, now_ns)
                if wider:
                    wider.receive(packet, address, port, now_ns)
        return max_count

    def receive(self, packet: bytes, address: str, port: int, now_ns: int) -> Outcome:
        """Handles and counts one datagram from that address and port."""
        try:
            outcome = self._handle(packet, address, port, now_ns)
        except MalformedPacketError:
            outcome = Outcome.MALFORMED
        if outcome in self._unlogged_drops:
            reason = self._unlogged_drops.pop(outcome).format(protocol=self.protocol)
            _log.warning("dropped a packet from %s on %s: %s. More of these are only counted", address, self, reason)
        self._counts[outcome] += 1
        return outcome

    def update(self, interfaces: list[Interface], now_ns: int) -> int:
        """Follows up the packets that have been read, and returns when time alone may next change anything."""
        has_changed = self._groups is None or any(each.has_changed_streams for each in self.receivers)
        due_ns = min([NEVER_NS, *(each.update(now_ns) for each in self.receivers)])
        if not self.sockets:
            return due_ns
        if has_changed or interfaces is not self._interfaces:
            self._hear(self.sockets, interfaces)
        if self._replies:
            replies = list(islice(self._replies[0], _REPLIES_A_TURN))
            if len(replies) < _REPLIES_A_TURN:
                self._replies.popleft()
            for reply in replies:
                self.sockets.send(*reply)
        return now_ns + _REPLY_GAP_NS if self._replies else due_ns

    def close(self) -> None:
        if self.sockets:
            self.sockets.close()
            self.sockets = None

    def groups(self) -> set[str]:
        """Returns the multicast groups that it needs now."""
        return set()

    @abstractmethod
    def _handle(self, packet: bytes, address: str, port: int, now_ns: int) -> Outcome:
        """Acts on a datagram, and returns what has become of it. Raises `MalformedPacketError`."""

    def _answer(self, make_replies: Callable[[str], Iterable[bytes]], address: str, port: int, now_ns: int) -> Outcome:
        """Queues the replies to a query. `make_replies` gets the address by which the asker reaches this port."""
        if not any(each.hears(address) for each in self.receivers):
            return Outcome.OTHER_SENDER
        if not self._query_limit.allows(now_ns):
            return Outcome.FLOOD
        self._query_limit.spend(now_ns)
        if self.sockets:
            with suppress(OSError):
                replies = make_replies(self.sockets.address_toward(address))
                self._replies.append((reply, address, port) for reply in replies)
        return Outcome.USED

    def _is_local(self, address: str) -> bool:
        return address.startswith("127.") or any(each.ip == address for each in self._interfaces)

    def _hear(self, sockets: PortSockets, interfaces: list[Interface]) -> None:
        groups = self.groups()
        if groups == self._groups and interfaces is self._interfaces:
            return
        self._groups = groups
        self._interfaces = interfaces
        try:
            sockets.hear(groups, interfaces, broadcasts=self.hears_broadcasts)
        except OSError as error:
            if not self._has_failed_to_join:
                cure = "name the network with `listen:`"
                if error.errno == errno.EMFILE:
                    cure = "each universe needs one, so raise `ulimit -n` or the service's LimitNOFILE"
                cure += ", or have the sender use this host's address"
                _log.warning("%s may miss multicast or broadcast packets: %s; %s", self, error.strerror, cure)
            self._has_failed_to_join = True

    def _explain(self, error: OSError) -> str:
        if error.errno == errno.EADDRINUSE:
            finder = f"`sudo ss -ulpn sport = :{self.port}` names it"
            return f"another program has that port in use; stop it ({finder}), or choose another `port:`"
        if error.errno == errno.EADDRNOTAVAIL:
            return "this host does not have that address; correct `listen:` (`ip address` lists them), or leave it out"
        if isinstance(error, PermissionError):
            return "this user may not open it; choose a `port:` from 1024 up"
        return str(error.strerror)


class UniverseListener(Listener[UniverseReceiver]):
    """A listener for a protocol that has universes."""

    make_receiver = UniverseReceiver
    sequence_at: ClassVar[int]
    levels_at: ClassVar[int]
    min_step: ClassVar[int]
    """How far a packet's sequence number must be past the last one."""

    def receive(self, packet: bytes, address: str, port: int, now_ns: int) -> Outcome:
        """Nearly every packet differs from an earlier one only in its number and its levels. Those are not parsed."""
        at = self.sequence_at
        for receiver in self.receivers:
            stream = receiver.steady_streams.get((address, len(packet), packet[:at], packet[at + 1 : self.levels_at]))
            if stream and self.min_step <= (packet[at] - stream.sequence) % 256 <= _MAX_USUAL_STEP:
                stream.sequence = packet[at]
                stream.heard_ns = now_ns
                receiver.show(stream, packet[self.levels_at :])
                self._counts[_USED] += 1
                return _USED
        return super().receive(packet, address, port, now_ns)

    def serve(self, receivers: Sequence[UniverseReceiver]) -> None:
        super().serve(receivers)
        self._groups = None
        self._by_universe: dict[int, list[UniverseReceiver]] = {}
        for receiver in receivers:
            receiver.steady_streams.clear()
            for universe in receiver.settings.universes:
                self._by_universe.setdefault(universe, []).append(receiver)

    def _expect_more(self, packet: bytes, stream: Stream | None) -> None:
        """Notes a packet's header, so that `receive` need not parse the next one. Only one receiver may take it."""
        if stream and not stream.synced_until_ns and stream.levels == packet[self.levels_at :]:
            steady = self._by_universe[stream.universe][0].steady_streams
            if len(steady) >= _MAX_STEADY_HEADERS:
                steady.clear()
            at = self.sequence_at
            steady[stream.address, len(packet), packet[:at], packet[at + 1 : self.levels_at]] = stream

    def _other_universe(self, universe: int, address: str, now_ns: int) -> Outcome:
        for receiver in self.receivers:
            receiver.note_other_universe(universe, address, now_ns)
        return Outcome.OTHER_CHANNELS
