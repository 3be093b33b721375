"""Passes a timecode on from the nodes that hear it to those that do not."""

from collections.abc import Mapping
from dataclasses import replace

from elscene.daemon.daemon import Daemon
from elscene.model.timecode import TimecodeClock
from elscene.model.units import SECOND_NS
from elscene.sources.timecode.source import TimecodeSource

_MAX_DRIFT_NS = SECOND_NS // 500
_MIN_CORRECTION_GAP_NS = SECOND_NS // 10


class SharedTimecodes:
    """A node that has the signal follows only that. Any other takes the latest word, whoever leads the show."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._source = daemon.event_source(TimecodeSource)
        self._told: dict[str, TimecodeClock] = {}
        """What the other nodes go by, as far as this one knows."""
        self._told_ns = 0

    def clocks(self) -> dict[str, TimecodeClock]:
        """Returns what to tell the others. A signal that is heard is stated as of now, which makes it the latest."""
        now_ns = self._daemon.time.now_ns()
        return {
            name: replace(clock.as_of(now_ns) if self._source.hears(name) else clock, min_position_ns=0)
            for name, clock in self._daemon.timecodes.items()
        }

    def note_told(self, clocks: Mapping[str, TimecodeClock]) -> None:
        self._told = dict(clocks)
        self._told_ns = self._daemon.clock.now_ns()

    @property
    def has_news(self) -> bool:
        """Whether the others would be out of step without another message."""
        may_correct = self._daemon.clock.now_ns() - self._told_ns >= _MIN_CORRECTION_GAP_NS
        for name, clock in self.clocks().items():
            told = self._told.get(name)
            if told is None or told.is_running != clock.is_running:
                return True
            if may_correct and abs(told.as_of(clock.time_ns).position_ns - clock.position_ns) > _MAX_DRIFT_NS:
                return True
        return False

    def receive(self, clocks: Mapping[str, TimecodeClock], skew_ns: int, *, is_joining: bool) -> None:
        """Takes another node's `clocks`. `skew_ns` is how far this node's time is ahead, if that is known.

        A node that `is_joining` fires no cues, since the others have fired them.
        """
        for name in self._daemon.show.timecodes.keys() & clocks.keys():
            theirs = clocks[name].shifted(skew_ns)
            own = self._daemon.timecodes.get(name)
            if self._source.hears(name):
                # A node that has lost the signal has just told the others to stand still.
                if own and own.is_running and theirs.has_coasted:
                    self._told[name] = theirs
            elif own is None or theirs.time_ns > own.time_ns:
                self._told[name] = theirs
                self._daemon.move_timecode(name, theirs, fires=not is_joining)

    def stop_unheard(self, silence_ns: int) -> None:
        """Stops each timecode of which nothing has been heard for so long, since the node that had it is gone."""
        now_ns = self._daemon.time.now_ns()
        for name, clock in list(self._daemon.timecodes.items()):
            if clock.is_running and now_ns - clock.time_ns > silence_ns and not self._source.has_running(name):
                self._daemon.move_timecode(name, clock.stopped_at(now_ns))
