"""Receives sACN: priorities, sequence numbers, termination, previews, other start codes and synchronisation."""

import logging

from elscene.model.units import NEVER_NS, SECOND_NS
from elscene.protocols import sacn
from elscene.sources.dmx.listener import UniverseListener, is_late
from elscene.sources.dmx.receiver import MAX_SENDERS, Stream
from elscene.sources.dmx.status import Outcome, combined_outcome
from elscene.sources.dmx.universe_receiver import UniverseReceiver

_log = logging.getLogger("elscene.dmx")

_SYNC_TIMEOUT_NS = 5 * SECOND_NS // 2


class SacnListener(UniverseListener):
    """Takes unicast, and joins the groups of its universes and of those that their sync packets go to."""

    hears_broadcasts = False
    sequence_at = sacn.SEQUENCE_AT
    levels_at = sacn.SLOTS_AT
    min_step = 1

    _has_logged_freeze = False

    def groups(self) -> set[str]:
        syncs = {stream.sync_universe for receiver in self.receivers for stream in receiver.all_streams()}
        neighbours = {universe for receiver in self.receivers for universe in receiver.neighbours}
        universes = {*self._by_universe, *neighbours, *sorted(syncs - {0})[:MAX_SENDERS]}
        return {sacn.multicast_group(each) for each in universes if sacn.FIRST_UNIVERSE <= each <= sacn.LAST_UNIVERSE}

    def _handle(self, packet: bytes, address: str, port: int, now_ns: int) -> Outcome:
        data = sacn.read(packet)
        if not isinstance(data, sacn.Data):
            return self._synchronise(data.universe, address, now_ns) if data else Outcome.OTHER_KIND
        receivers = self._by_universe.get(data.universe)
        if not receivers:
            return self._other_universe(data.universe, address, now_ns)
        if data.options & sacn.PREVIEW:
            return Outcome.PREVIEW
        outcomes = [self._take(receiver, data, address, now_ns) for receiver in receivers]
        if outcomes == [Outcome.USED]:
            self._expect_more(packet, receivers[0].streams[data.universe].get((data.cid, address)))
        return combined_outcome(outcomes)

    def _take(self, receiver: UniverseReceiver, data: sacn.Data, address: str, now_ns: int) -> Outcome:
        # Every copy of xLights has the same CID.
        key = data.cid, address
        stream = receiver.streams[data.universe].get(key)
        if stream:
            if data.sequence == stream.sequence or is_late(data.sequence, stream.sequence):
                return Outcome.OUT_OF_ORDER
            stream.sequence = data.sequence
        if data.options & sacn.TERMINATED:
            if stream:
                receiver.end([stream])
            return Outcome.USED if receiver.hears(address) else Outcome.OTHER_SENDER
        if data.start_code:
            return Outcome.OTHER_START_CODE
        if not stream:
            stream = Stream(key, address, data.universe, now_ns, priority=data.priority, sequence=data.sequence)
            if (outcome := receiver.admit(stream)) is not Outcome.USED:
                return outcome
        stream.heard_ns = now_ns
        name = sacn.read_name(data.name_bytes)
        if name != stream.name or data.priority != stream.priority or data.sync_universe != stream.sync_universe:
            if data.sync_universe != stream.sync_universe:
                stream.synced_until_ns = 0
            stream.name = name
            receiver.rank(stream, data.priority)
            stream.sync_universe = data.sync_universe
            receiver.note_stream_change()
        if stream.synced_until_ns and self._waits_for_sync(stream, data, now_ns):
            receiver.hold(stream, data.slots, stream.synced_until_ns if data.options & sacn.FORCE_SYNC else NEVER_NS)
        else:
            receiver.show(stream, data.slots)
        return Outcome.USED

    def _waits_for_sync(self, stream: Stream, data: sacn.Data, now_ns: int) -> bool:
        if now_ns < stream.synced_until_ns:
            return True
        if data.options & sacn.FORCE_SYNC:
            return False
        if not self._has_logged_freeze:
            self._has_logged_freeze = True
            _log.warning(
                "sACN universe %d: the sync packets of universe %d have stopped, and %s wants the levels frozen until"
                " they are back; to go on without them, turn synchronisation off in the sender",
                *(data.universe, data.sync_universe, stream.address),
            )
        return True

    def _synchronise(self, universe: int, address: str, now_ns: int) -> Outcome:
        """The standard lets one source synchronise the data of another."""
        outcome = Outcome.OTHER_CHANNELS
        for receiver in self.receivers:
            for stream in receiver.all_streams() if universe and receiver.hears(address) else ():
                if stream.sync_universe == universe:
                    receiver.release(stream, now_ns + _SYNC_TIMEOUT_NS)
                    outcome = Outcome.USED
        return outcome
