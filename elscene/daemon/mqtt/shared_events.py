"""Has an event fire its rules once, though several nodes hear it, as they do an OSC message that is sent to each."""

import zlib
from collections import Counter, deque

from elscene.clock import Clock
from elscene.model.units import SECOND_NS
from elscene.sources.events import Event

_SAME_EVENT_NS = SECOND_NS // 5
_MAX_EVENTS = 32


class SharedEvents:
    """A node may be given the state that an event has led to before it gets that event. It must then pass it over."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._fired: deque[tuple[int, int]] = deque(maxlen=_MAX_EVENTS)
        """The key and the time of each event that this node has heard."""
        self._awaited = Counter[int]()
        self._awaited_until_ns = 0

    @property
    def recent_keys(self) -> tuple[int, ...]:
        """The events that this node has just heard, and whose rules show in its state."""
        now_ns = self._clock.now_ns()
        return tuple(key for key, time_ns in self._fired if now_ns - time_ns < _SAME_EVENT_NS)

    def note_adopted(self, keys: tuple[int, ...]) -> None:
        """Takes the `recent_keys` of a node whose state this one has taken."""
        if keys:
            self._awaited = Counter(keys[-_MAX_EVENTS:]) - Counter(self.recent_keys)
            self._awaited_until_ns = self._clock.now_ns() + _SAME_EVENT_NS

    def is_new(self, event: Event) -> bool:
        """Notes an event that fits a trigger, and says whether its rules have yet to fire."""
        key = zlib.crc32(event.payload, zlib.crc32(f"{event.kind} {event.address}".encode(errors="replace")))
        now_ns = self._clock.now_ns()
        self._fired.append((key, now_ns))
        if self._awaited[key] and now_ns < self._awaited_until_ns:
            self._awaited[key] -= 1
            return False
        return True
