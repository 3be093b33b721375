"""What every source of live values has in common, and the set of them that a running show has open."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, Protocol

from elscene.model.live import Live
from elscene.model.settings import Settings
from elscene.model.signal import InputValues


class LiveSource(Protocol):
    """An open device or port whose latest values scenes follow. None of its methods may wait for the device."""

    @property
    def is_opening(self) -> bool:
        """Whether it is not yet known to work or to be missing. A show waits a little for that before it starts."""

    def values(self, due_s: float) -> Mapping[Live, Any]:
        """Returns the values for a frame that is due at this time of `time.monotonic`.

        A signal that is left out has its `idle_value`.
        """

    def close(self, *, wait: bool) -> None:
        """Closes the device. With `wait`, it returns only when that is done."""


OpenLiveSource = Callable[[Any, frozenset[Live]], LiveSource]
"""Opens a source, given its settings and the signals that the show takes from it."""


class LiveValues:
    """Keeps open the live sources that a show follows, and no others."""

    def __init__(self, kinds: Mapping[type[Settings], OpenLiveSource]) -> None:
        self._kinds = kinds
        self._sources: dict[tuple[Settings, frozenset[Live]], LiveSource] = {}

    def follow(self, signals: Collection[Live]) -> None:
        """Opens and closes sources so as to give these signals. A source whose signals stay the same stays open."""
        wanted = {
            (settings, frozenset(signal for signal in signals if signal.source == settings))
            for settings in {signal.source for signal in signals}
        }
        for key in self._sources.keys() - wanted:
            self._sources.pop(key).close(wait=False)
        for settings, own_signals in wanted - self._sources.keys():
            self._sources[settings, own_signals] = self._kinds[type(settings)](settings, own_signals)

    @property
    def is_opening(self) -> bool:
        return any(source.is_opening for source in self._sources.values())

    def values(self, due_s: float) -> InputValues:
        """Returns every source's values for a frame that is due at this time of `time.monotonic`."""
        return {signal: value for source in self._sources.values() for signal, value in source.values(due_s).items()}

    def close(self) -> None:
        while self._sources:
            self._sources.popitem()[1].close(wait=True)
