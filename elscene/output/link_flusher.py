"""Has a buffered link send its frames and keep-alives, and notes the faults that all its chips share."""

from collections.abc import Sequence

from elscene.clock import Clock
from elscene.hardware.buses.link import BufferedLink
from elscene.model.bus import Bus
from elscene.model.rig import ChipInstance
from elscene.model.units import SECOND_NS
from elscene.output import faults
from elscene.output.faults import FaultLog

_RETRY_NS = SECOND_NS // 4


class LinkFlusher:
    """Only the thread of its bus calls it. A fault ends nothing: the link keeps the newest frame for the next try."""

    def __init__(
        self, link: BufferedLink, bus: Bus, instances: Sequence[ChipInstance], log: FaultLog, clock: Clock
    ) -> None:
        self.due_ns = clock.now_ns()
        """When it should next be flushed, if no frame comes first."""
        self.is_failing = False
        self.is_working = False
        """Whether the log knows that it works. A link that waits for its first address neither works nor fails."""
        self._link = link
        self._bus = bus
        self._instances = instances
        self._log = log
        self._clock = clock

    def flush(self, next_frame_ns: int | None) -> None:
        try:
            wait_ns = self._link.flush(None if next_frame_ns is None else next_frame_ns - self._clock.now_ns())
        except OSError as error:
            wait_ns = _RETRY_NS
            self._note(error)
        else:
            if self._link.has_sent and not self.is_working:
                for instance in self._instances:
                    self._log.note_back(instance)
            self.is_working = self._link.has_sent
            self.is_failing = False
        self.due_ns = self._clock.now_ns() + wait_ns

    def rest(self) -> OSError | None:
        """Sends the last frame. Returns the error if that fails after lamps may have been lit."""
        try:
            self._link.rest()
        except OSError as error:
            if self._link.has_sent:
                return error
            self._note(error)
        return None

    def _note(self, error: OSError) -> None:
        fault = faults.lost(error, self._bus) if self._link.has_sent else faults.missing(error, self._bus)
        for instance in () if self.is_failing else self._instances:
            self._log.note(instance, fault)
        self.is_failing = True
        self.is_working = False
