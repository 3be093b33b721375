"""Receives Art-Net: merging, sequence numbers, synchronisation and the replies to polls. It hands timecode on."""

import socket
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Protocol

from elscene.model.units import SECOND_NS
from elscene.protocols import artnet
from elscene.protocols.timecode import Label
from elscene.sources.dmx.listener import UniverseListener, is_late
from elscene.sources.dmx.receiver import Stream
from elscene.sources.dmx.sockets import last_packet_age_ns
from elscene.sources.dmx.status import Outcome, combined_outcome
from elscene.sources.dmx.universe_receiver import UniverseReceiver

_SYNC_TIMEOUT_NS = 4 * SECOND_NS
_MAX_MERGED = 2
_MAX_BIND_INDEX = 255


class TimecodeReceiver(Protocol):
    """Takes the timecode that comes to one port."""

    def take(self, label: Label, address: str, age_ns: int) -> Outcome:
        """Takes a label from a sender's address, which has waited so long since it reached this host."""

    def wake(self) -> None:
        """Has the source polled soon."""


class ArtnetListener(UniverseListener):
    """Tells senders apart by their addresses, and merges up to two for each universe."""

    sequence_at = artnet.SEQUENCE_AT
    levels_at = artnet.LEVELS_AT
    min_step = 0
    timecode_receivers: Sequence[TimecodeReceiver] = ()

    def _handle(self, packet: bytes, address: str, port: int, now_ns: int) -> Outcome:
        data = artnet.read(packet)
        if isinstance(data, artnet.Dmx):
            receivers = self._by_universe.get(data.universe)
            if not receivers:
                return self._other_universe(data.universe, address, now_ns)
            outcomes = [_take(receiver, data, address, now_ns) for receiver in receivers]
            if outcomes == [Outcome.USED]:
                self._expect_more(packet, receivers[0].streams[data.universe][address])
            return combined_outcome(outcomes)
        if isinstance(data, Label) and self.timecode_receivers:
            age_ns = last_packet_age_ns(self._read_from) if self._read_from else 0
            return combined_outcome([each.take(data, address, age_ns) for each in self.timecode_receivers])
        if data is artnet.Request.POLL and self.receivers:
            # The standard has replies go to its own port. Away from that, only the poll can say where to.
            reply_port = artnet.PORT if self.port == artnet.PORT else port
            return self._answer(partial(self._poll_replies, address), address, reply_port, now_ns)
        if data is artnet.Request.SYNC:
            return self._synchronise(address, now_ns)
        return Outcome.OTHER_KIND

    def _poll_replies(self, poller: str, own_address: str) -> Iterator[bytes]:
        """xLights joins the replies into one controller only if their universes come in rising order."""
        receivers = [each for each in self.receivers if each.hears(poller)]
        universes = sorted({universe for each in receivers for universe in each.streams})
        long_name = f"elscene on {socket.gethostname()}"
        for number, universe in enumerate(universes, 1):
            is_receiving = any(each.streams.get(universe) for each in receivers)
            index = min(number, _MAX_BIND_INDEX)
            yield artnet.poll_reply_packet(
                own_address, "elscene", long_name, universe, index, is_receiving=is_receiving
            )

    def _synchronise(self, address: str, now_ns: int) -> Outcome:
        outcome = Outcome.OTHER_CHANNELS
        for receiver in self.receivers:
            for streams in receiver.streams.values():
                if len(streams) == 1 and (stream := streams.get(address)):
                    receiver.release(stream, now_ns + _SYNC_TIMEOUT_NS)
                    outcome = Outcome.USED
        return outcome


def _take(receiver: UniverseReceiver, data: artnet.Dmx, address: str, now_ns: int) -> Outcome:
    sequence, universe, levels = data
    streams = receiver.streams[universe]
    if not (stream := streams.get(address)):
        if len(streams) >= _MAX_MERGED and receiver.hears(address):
            return Outcome.TOO_MANY_SENDERS
        stream = Stream(address, address, universe, now_ns)
        if (outcome := receiver.admit(stream)) is not Outcome.USED:
            return outcome
    elif sequence and stream.sequence and is_late(sequence, stream.sequence):
        return Outcome.OUT_OF_ORDER
    stream.sequence = sequence
    stream.heard_ns = now_ns
    if now_ns < stream.synced_until_ns and len(streams) == 1:
        receiver.hold(stream, levels, stream.synced_until_ns)
    else:
        receiver.show(stream, levels)
    return Outcome.USED
