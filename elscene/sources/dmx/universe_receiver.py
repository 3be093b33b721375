"""The receiver for sACN and Art-Net, whose channels come in universes."""

from collections.abc import Collection, Sequence
from typing import Self

import numpy as np

from elscene.model.dmx import UniverseSettings
from elscene.model.units import NEVER_NS
from elscene.sources.dmx.receiver import Receiver, Stream
from elscene.sources.dmx.status import Outcome


class UniverseReceiver(Receiver):
    """Merges each universe's streams: the highest priority wins, and among equals each channel's highest level."""

    settings: UniverseSettings

    def __init__(self, settings: UniverseSettings) -> None:
        super().__init__(settings)
        self.levels = np.zeros(settings.channel_count, np.uint8)
        self.streams = {universe: {} for universe in settings.universes}
        self._bytes = self.levels.data
        self._read_channels: dict[int, range] = {}
        """The channels of `levels` that the show reads, for each universe that has any."""
        self._changed: set[int] = set()
        self._give_up_ns = NEVER_NS
        """No held levels have to be shown before this time."""
        self._heard: set[int] = set()
        self._nearest_other: tuple[int, int, str] | None = None
        """The distance, the number and the sender of the nearest universe that has come and is not its own."""

    @property
    def neighbours(self) -> list[int]:
        """The universes on either side, for as long as packets for them would mean that a sender is off by one."""
        universes = self.settings.universes
        ends = {universes[0] - 1: universes[-1], universes[-1] + 1: universes[0]}
        return [neighbour for neighbour, far_end in ends.items() if far_end not in self._heard]

    def follow(self, first: int, stop: int) -> None:
        """A desk's other fixtures change all the time, so only the channels in use are kept up to date."""
        self._read_channels = {}
        for universe in self.streams:
            own = self._channels_of(universe)
            if channels := range(max(first, own.start), min(stop, own.stop)):
                self._read_channels[universe] = channels
        self._changed.update(self._read_channels)
        self._merge_changes()

    def take_over(self, earlier: Self) -> None:
        super().take_over(earlier)
        count = min(self.settings.size, earlier.settings.size)
        for universe in self.streams.keys() & earlier.streams.keys():
            theirs = earlier._channels_of(universe)
            earlier._merge(universe, theirs)
            self.levels[self._channels_of(universe).start :][:count] = earlier.levels[theirs.start :][:count]

    def admit(self, stream: Stream) -> Outcome:
        if (outcome := super().admit(stream)) is Outcome.USED:
            self._heard.add(stream.universe)
        return outcome

    def show(self, stream: Stream, levels: bytes) -> None:
        stream.levels = levels
        stream.held_levels = None
        self._changed.add(stream.universe)

    def hold(self, stream: Stream, levels: bytes, until_ns: int) -> None:
        """Keeps levels back until a sync packet comes, or at most until that time."""
        stream.held_levels = levels
        stream.held_until_ns = until_ns
        self._give_up_ns = min(self._give_up_ns, until_ns)

    def rank(self, stream: Stream, priority: int) -> None:
        stream.priority = priority
        self._changed.add(stream.universe)

    def release(self, stream: Stream, synced_until_ns: int) -> None:
        """Shows what a stream has held back for the sync packet that has now come."""
        stream.synced_until_ns = synced_until_ns
        self.steady_streams.clear()
        if stream.held_levels is not None:
            self.show(stream, stream.held_levels)

    def end(self, streams: Sequence[Stream]) -> None:
        for universe in {stream.universe for stream in streams}:
            # All its channels may have to hold, also those that only a later version of the show reads.
            self._merge(universe, self._channels_of(universe))
            self._changed.add(universe)
        super().end(streams)

    def note_other_universe(self, universe: int, address: str, now_ns: int) -> None:
        if (not self._heard or universe in self.neighbours) and self.hears(address):
            own = self.settings.universes
            other = max(own[0] - universe, universe - own[-1]), universe, address
            self._nearest_other = min(other, self._nearest_other or other)
            self._advise_later(now_ns)

    def update(self, now_ns: int) -> int:
        if now_ns >= self._give_up_ns:
            self._give_up_ns = NEVER_NS
            for stream in self.all_streams():
                if stream.held_levels is not None and now_ns >= stream.held_until_ns:
                    self.show(stream, stream.held_levels)
                elif stream.held_levels is not None:
                    self._give_up_ns = min(self._give_up_ns, stream.held_until_ns)
        due_ns = super().update(now_ns)
        self._merge_changes()
        return min(due_ns, self._give_up_ns)

    def _merge_changes(self) -> None:
        if self._changed:
            for universe in self._read_channels.keys() & self._changed:
                self._merge(universe, self._read_channels[universe])
            self._changed.clear()

    def _winning_levels(self, universe: int) -> list[bytes]:
        streams: Collection[Stream] = self.streams[universe].values()
        if len(streams) > 1:
            top = max(each.priority or 0 for each in streams)
            streams = [each for each in streams if (each.priority or 0) == top]
        return [each.levels for each in streams if each.levels is not None]

    def _channels_of(self, universe: int) -> range:
        start = (universe - self.settings.universe) * self.settings.size
        return range(start, start + self.settings.size)

    def _merge(self, universe: int, channels: range) -> None:
        first = channels.start % self.settings.size
        count = len(channels)
        parts = [levels[first : first + count].ljust(count, b"\0") for levels in self._winning_levels(universe)]
        if len(parts) > 1:
            parts = [np.frombuffer(b"".join(parts), np.uint8).reshape(-1, count).max(axis=0).tobytes()]
        if parts and parts[0] != self._bytes[channels.start : channels.stop].tobytes():
            self._bytes[channels.start : channels.stop] = parts[0]
            self.has_new_levels = True

    def _advice(self) -> str | None:
        assert self._nearest_other
        distance, universe, address = self._nearest_other
        if self._heard and universe not in self.neighbours:
            return None
        own = self.settings.universes
        missing = own[-1] if universe < own[0] else own[0]
        cure = f"change the sender, or write `universe: {universe if universe < own[0] else own[0] + distance}`"
        if distance == 1:
            cure = f"some programs count universes from 0 and others from 1, so {cure}"
        return f"packets come from {address} for universe {universe}, but so far none for universe {missing}; {cure}"
