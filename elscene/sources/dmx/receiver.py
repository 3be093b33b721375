"""Keeps the levels of one `dmx` declaration, and track of who sends them. It knows no sockets and no packets."""

import logging
from collections import deque
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from elscene.model.arrays import Octets
from elscene.model.dmx import ReceiverSettings
from elscene.model.units import NEVER_NS, SECOND_NS
from elscene.rate_limit import RateLimit
from elscene.sources.dmx.status import Outcome, Sender
from elscene.wording import printable

_log = logging.getLogger("elscene.dmx")

MAX_SENDERS = 16
"""A receiver follows at most this many senders, so that a flood of new ones cannot fill the memory."""

# A sender goes through its universes in turn, so one stray packet says nothing yet.
_MISDIRECTED_AFTER_NS = 3 * SECOND_NS // 2
_LOG_BURST = 20
_LOG_GAP_NS = 10 * SECOND_NS


@dataclass(slots=True, eq=False)
class Stream:
    """What one sender sends to one universe. DDP has no universes, and counts as having only number 0."""

    key: Hashable
    """It tells the sender from others."""
    address: str
    universe: int
    heard_ns: int
    name: str | None = None
    priority: int | None = None
    sequence: int = 0
    levels: bytes | None = None
    held_levels: bytes | None = None
    """The levels that wait for a sync packet."""
    held_until_ns: int = 0
    sync_universe: int = 0
    synced_until_ns: int = 0
    """Until then, its last sync packet or push counts. It is 0 if there has been none."""


class Receiver:
    """A run of channels, with the streams that feed it. `levels` holds those from `first_channel` on."""

    def __init__(self, settings: ReceiverSettings) -> None:
        self.settings = settings
        self.levels: Octets = np.zeros(0, np.uint8)
        self.first_channel = 0
        self.streams: dict[int, dict[Hashable, Stream]] = {}
        """The streams of each universe, by their keys."""
        self.senders: tuple[Sender, ...] = ()
        self.timeout_ns = round(settings.timeout_s * SECOND_NS)
        self.has_changed_streams = False
        self.steady_streams: dict[Hashable, Stream] = {}
        """The streams that need nothing but their next levels, by what their packets have in common."""
        self.has_new_levels = False
        """It is set when `levels` or `senders` may have changed, and cleared by whoever takes them."""
        self._stream_counts: dict[Hashable, int] = {}
        self._lost_keys: deque[Hashable] = deque(maxlen=MAX_SENDERS)
        self._reported: dict[Hashable, Sender] = {}
        self._expiry_ns = NEVER_NS
        self._log_limit = RateLimit(_LOG_BURST, _LOG_GAP_NS)
        self._advice_ns: int | None = None
        """When to say that packets are misdirected, if they then still seem to be. It is None until one is."""

    def follow(self, first: int, stop: int) -> None:
        """Says which channels the show reads."""

    def take_over(self, earlier: Self) -> None:
        """Goes on with the senders and the levels of a receiver that an edit has replaced, where they fit."""
        for stream in earlier.all_streams():
            if stream.universe in self.streams and stream.key not in self.streams[stream.universe]:
                self.admit(replace(stream))
        self._lost_keys.extend(earlier._lost_keys)
        self._reported = self._current_senders()

    @property
    def has_heard_all(self) -> bool:
        """Whether every universe has a sender."""
        return all(self.streams.values())

    def all_streams(self) -> Iterator[Stream]:
        return (stream for streams in self.streams.values() for stream in streams.values())

    def hears(self, address: str) -> bool:
        return self.settings.hears(address)

    def note_stream_change(self) -> None:
        """Is called when a stream starts or ends, or changes in anything but its levels."""
        self.has_changed_streams = True
        self.steady_streams.clear()

    def admit(self, stream: Stream) -> Outcome:
        """Starts to follow a new stream, or returns why it does not."""
        if not self.hears(stream.address):
            return Outcome.OTHER_SENDER
        is_one_too_many = stream.key not in self._stream_counts and len(self._stream_counts) >= MAX_SENDERS
        if is_one_too_many and not self._make_room(stream.priority or 0):
            return Outcome.TOO_MANY_SENDERS
        if not self._stream_counts and stream.key not in self._lost_keys:
            # What has held is another desk's, and this one may never send those channels.
            self._darken()
        self.streams[stream.universe][stream.key] = stream
        self._stream_counts[stream.key] = self._stream_counts.get(stream.key, 0) + 1
        self._expiry_ns = min(self._expiry_ns, stream.heard_ns + self.timeout_ns)
        self.note_stream_change()
        return Outcome.USED

    def end(self, streams: Sequence[Stream]) -> None:
        """Stops following these streams. Where none is left, the levels hold."""
        for stream in streams:
            del self.streams[stream.universe][stream.key]
            self._stream_counts[stream.key] -= 1
            if not self._stream_counts[stream.key]:
                del self._stream_counts[stream.key]
                self._lost_keys.append(stream.key)
            self.note_stream_change()

    def update(self, now_ns: int) -> int:
        """Brings `levels` and `senders` up to date, and returns when time alone may next change anything."""
        if now_ns >= self._expiry_ns:
            self.end([each for each in self.all_streams() if now_ns >= each.heard_ns + self.timeout_ns])
            self._expiry_ns = min((each.heard_ns + self.timeout_ns for each in self.all_streams()), default=NEVER_NS)
        if self.has_changed_streams:
            self.has_changed_streams = False
            self.has_new_levels = True
            self._report_senders(now_ns)
        if self._advice_ns is not None and now_ns >= self._advice_ns:
            self._advice_ns = NEVER_NS
            if advice := self._advice():
                _log.warning("%s: %s", self.settings.title, advice)
        return min(self._expiry_ns, self._advice_ns or NEVER_NS)

    def _darken(self) -> None:
        self.levels[:] = 0

    def _advice(self) -> str | None:
        """Returns what to tell the user of packets that have come for other channels, if they seem meant for these."""

    def _advise_later(self, now_ns: int) -> None:
        if self._advice_ns is None:
            self._advice_ns = now_ns + _MISDIRECTED_AFTER_NS

    def _make_room(self, priority: int) -> bool:
        """Ends the sender with the lowest priority, if that is below this one, and returns whether it has."""
        key, lowest = min(self._current_senders().items(), key=lambda each: each[1].priority or 0)
        if priority <= (lowest.priority or 0):
            return False
        self.end([each for each in self.all_streams() if each.key == key])
        return True

    def _current_senders(self) -> dict[Hashable, Sender]:
        highest: dict[Hashable, Stream] = {}
        for stream in self.all_streams():
            if (stream.priority or 0) >= (highest.get(stream.key, stream).priority or 0):
                highest[stream.key] = stream
        return {key: Sender(each.address, each.name, each.priority) for key, each in highest.items()}

    def _report_senders(self, now_ns: int) -> None:
        before = self._reported
        self._reported = current = self._current_senders()
        self.senders = tuple(sorted(current.values(), key=lambda each: (-(each.priority or 0), str(each))))
        lines = [f"{sender} has stopped sending" for key, sender in before.items() if key not in current]
        if lines and not current:
            lines[-1] += ", so the levels hold"
        for key, sender in current.items():
            if key not in before:
                priority = "" if sender.priority is None else f" at priority {sender.priority}"
                lines.append(f"{sender} is sending{priority}")
        for line in lines:
            if self._log_limit.allows(now_ns):
                self._log_limit.spend(now_ns)
                _log.info("%s: %s", self.settings.title, printable(line))
