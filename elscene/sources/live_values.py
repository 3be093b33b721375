"""What every kind of live source has in common, and the set of them that a running show has open."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from elscene.model.live import Live
from elscene.model.settings import Settings
from elscene.model.signal import InputValues
from elscene.model.units import NEVER_NS

if TYPE_CHECKING:
    from elscene.clock import Clock


class LiveSource(ABC):
    """All the devices or ports of one kind whose latest values a show follows.

    Its methods are called on the event loop, and none may wait for a device.
    """

    def __init__(self, clock: "Clock", wake: Callable[[], None]) -> None:
        """`wake` has `poll` called soon."""
        self.clock = clock
        self.wake = wake

    @abstractmethod
    def follow(self, signals: Collection[Live]) -> None:
        """Opens and closes devices so as to give these signals, and no others."""

    @property
    def is_opening(self) -> bool:
        """Whether a device is not yet known to work or to be missing. A show waits a little before it starts."""
        return False

    @property
    def failures(self) -> Mapping[str, str]:
        """The cause and the cure for each device that is missing, by its title, unless the state tells of it."""
        return {}

    def poll(self) -> int:
        """Takes in what has arrived, and returns the time on `clock` by which it must be called again."""
        return NEVER_NS

    @abstractmethod
    def values(self, due_s: float) -> Mapping[Live, Any]:
        """Returns the values for a frame that is due at this time of `time.monotonic`.

        A signal that is left out has its `idle_value`. The same object as before means that nothing has changed.
        """

    def reading(self, signal: Live) -> float:
        """Returns the present value of a signal that has a `key`, for rules."""
        return signal.idle_value

    def has_reading(self, signal: Live) -> bool:
        """Says whether `reading` is known yet. A daemon waits a little for that before its rules first look."""
        return True

    @abstractmethod
    def close(self) -> None:
        """Closes its devices, and returns when that is done."""


LiveKinds = Mapping[type[Settings], Callable[[], type[LiveSource]]]
"""For each base class of settings, a function that imports and returns the class of its source."""


class LiveValues:
    """Keeps open the live sources that a show follows, and no others."""

    def __init__(self, kinds: LiveKinds, clock: "Clock") -> None:
        self.on_arrival: Callable[[], None] = lambda: None
        """It is called when `poll` has work sooner than it last said."""
        self._kinds = kinds
        self._clock = clock
        self.sources: dict[type[Settings], LiveSource] = {}
        """The source of each kind that the show has ever needed."""

    def follow(self, signals: Collection[Live]) -> None:
        """Opens and closes sources so as to give these signals."""
        for kind in self._kinds:
            own = {signal for signal in signals if isinstance(signal.source, kind)}
            if own or kind in self.sources:
                self.source_of(kind).follow(own)

    def source_of(self, kind: type[Settings]) -> LiveSource:
        """Returns the source for a base class of settings, and makes it if it has not been needed before."""
        if kind not in self.sources:
            self.sources[kind] = self._kinds[kind]()(self._clock, lambda: self.on_arrival())
        return self.sources[kind]

    @property
    def is_opening(self) -> bool:
        return any(source.is_opening for source in self.sources.values())

    @property
    def failures(self) -> dict[str, str]:
        return {title: failure for source in self.sources.values() for title, failure in source.failures.items()}

    def poll(self) -> int:
        """Has every source take in what has arrived, and returns the time by which to call this again."""
        return min([NEVER_NS, *(source.poll() for source in self.sources.values())])

    def values(self, due_s: float) -> InputValues:
        """Returns every source's values for a frame that is due at this time of `time.monotonic`."""
        parts = [source.values(due_s) for source in self.sources.values()]
        return parts[0] if len(parts) == 1 else {signal: value for part in parts for signal, value in part.items()}

    def readings(self, signals: Collection[Live]) -> dict[str, float]:
        """Returns the present values of signals that rules read, by their keys."""
        return {signal.key: source.reading(signal) for signal, source in self._with_sources(signals)}

    def has_readings(self, signals: Collection[Live]) -> bool:
        return all(source.has_reading(signal) for signal, source in self._with_sources(signals))

    def close(self) -> None:
        while self.sources:
            self.sources.popitem()[1].close()

    def _with_sources(self, signals: Collection[Live]) -> Iterator[tuple[Live, LiveSource]]:
        for kind, source in self.sources.items():
            yield from ((signal, source) for signal in signals if isinstance(signal.source, kind))
