"""Rations the transfers that block before they fail, since each of them holds up its whole bus."""

from collections.abc import Sequence

from elscene.clock import Clock
from elscene.model.chip import Health
from elscene.model.units import SECOND_NS
from elscene.output.chip_driver import ChipDriver
from elscene.output.fault_log import FaultLog
from elscene.output.faults import Fault, mux_of

_SLOW_NS = SECOND_NS // 4
_IN_A_ROW_NS = SECOND_NS
# After each slow failure the chips that work have the bus for longer, until there has been none for a while.
_RESTS_NS = (SECOND_NS // 50, SECOND_NS, 4 * SECOND_NS, 10 * SECOND_NS)
_CALM_NS = 30 * SECOND_NS


class RetryPolicy:
    """It hears of every fault of one bus's drivers, on their thread, and passes it on to the log."""

    def __init__(self, drivers: Sequence[ChipDriver], log: FaultLog, clock: Clock) -> None:
        self._drivers, self._log, self._clock = drivers, log, clock
        self._slow: list[ChipDriver] = []
        """The longest untried first."""
        self._spared: list[ChipDriver] = []
        """Taken out untried, since the whole bus seems to be stuck."""
        self._strikes = 0
        self._failed_ns = self._slow_failed_ns = -_CALM_NS
        for driver in drivers:
            driver.on_fault, driver.on_back = self._note, self._note_back

    @property
    def spares_any(self) -> bool:
        return bool(self._spared)

    def close(self) -> None:
        """Undoes its cycle with the drivers, which the daemon's collector would no longer look at."""
        self._drivers, self._slow, self._spared = (), [], []

    def _note(self, driver: ChipDriver, fault: Fault, began_ns: int) -> None:
        """`began_ns` is the start of a whole frame, in which another chip may have failed first."""
        began_ns, self._failed_ns = max(began_ns, self._failed_ns), self._clock.now_ns()
        was_slow, was_spared = driver in self._slow, driver in self._spared
        self._forget(driver)
        self._log.note(driver.instance, fault)
        if self._failed_ns - began_ns < _SLOW_NS or driver.health is not Health.SILENT:
            return
        calm_ns, self._slow_failed_ns = began_ns - self._slow_failed_ns, self._failed_ns
        working = [each for each in self._drivers if each.health is Health.OK]
        if was_spared and not working:
            for each in self._spared:
                self._log.note(each.instance, fault)
            self._slow, self._spared = self._spared + self._slow, []
        elif self._slow and calm_ns < _IN_A_ROW_NS and not (was_slow or was_spared):
            # The chip that is least like this one is asked first, as the best witness for the bus.
            working.reverse()
            self._spared += sorted(working, key=lambda each: mux_of(each.instance) == mux_of(driver.instance))
            for each in working:
                each.health = Health.SILENT
            working = []
        self._slow.append(driver)
        self._strikes = min(self._strikes + 1, len(_RESTS_NS) - 1) if working and calm_ns < _CALM_NS else 0
        for waiting, rest_ns in ((self._spared, 0), (self._slow, _RESTS_NS[self._strikes])):
            for place, each in enumerate(waiting):
                each.check_due_ns = self._failed_ns + rest_ns + place

    def _note_back(self, driver: ChipDriver) -> None:
        self._forget(driver)
        self._log.note_back(driver.instance)

    def _forget(self, driver: ChipDriver) -> None:
        for waiting in (self._slow, self._spared):
            if driver in waiting:
                waiting.remove(driver)
