"""Keeps one chip in the state that the show wants, through faults."""

import errno
from collections.abc import Callable, Iterable, Sequence
from functools import partial

from elscene.clock import Clock
from elscene.errors import HardwareError
from elscene.hardware.buses.link import Link
from elscene.model.bus import Bus
from elscene.model.chip import Health
from elscene.model.rig import ChipInstance
from elscene.model.units import SECOND_NS
from elscene.output import faults
from elscene.output.faults import Fault, FaultLog, mux_of
from elscene.timeline.command_encoder import CommandEncoder

_FIRST_RETRY_NS = SECOND_NS // 50
_LONGEST_RETRY_NS = SECOND_NS
# A chip that fails again sooner than this has not really been back, and its retries go on growing.
_STEADY_NS = 2 * SECOND_NS
_ATTEMPTS = 3
_TROUBLES = {
    Health.RESET: faults.LOST_POWER,
    Health.OVERHEATED: faults.OVERHEATED,
    Health.OTHER_DEVICE: faults.STRANGER,
}

_SLOW_NS = SECOND_NS // 4
_IN_A_ROW_NS = SECOND_NS
# After each slow failure the chips that work have the bus for longer, until there has been none for a while.
_RESTS_NS = (SECOND_NS // 50, SECOND_NS, 4 * SECOND_NS, 10 * SECOND_NS)
_CALM_NS = 30 * SECOND_NS


class ChipDriver:
    def __init__(self, instance: ChipInstance, bus: Bus, link: Link) -> None:
        self.instance = instance
        self.health = Health.OK
        self.check_every_ns = round(instance.chip.check_every_s * SECOND_NS)
        self.check_due_ns = 0
        self.encoder = CommandEncoder(instance.chip)
        self.may_be_lit = False
        """It has been set up, and not yet turned off."""
        self.on_fault: Callable[[ChipDriver, Fault, int], None] = lambda driver, fault, began_ns: None
        """Called for each failure, and not only for the first."""
        self.on_back: Callable[[ChipDriver], None] = lambda driver: None
        self._chip, self._bus, self._link = instance.chip, bus, link
        self._retry_ns, self._steady_from_ns = _FIRST_RETRY_NS, 0
        self._refresh_due_ns = 0
        """A frame that carries the whole state is as good as a refresh."""

    def start(self) -> None:
        """Raises `HardwareError` if the chip is not there."""
        self._raise_unless_found(self._insist(self._set_up))
        self._report(0)

    def start_patiently(self, now_ns: int) -> None:
        """A chip that is not there is looked for at each check."""
        if error := self._insist(self._set_up):
            self._lose(faults.missing(error, self._bus), now_ns)
        else:
            self._report(now_ns)

    def turn_off(self) -> None:
        """For a chip that another process has left lit. Raises `HardwareError` if it is not there."""
        self._raise_unless_found(self._insist(self._shut_down))

    def show(self, state: bytes, now_ns: int) -> None:
        commands = self.encoder.advance(state)
        if not commands or self.health is not Health.OK:
            return
        try:
            self._send(commands)
        except OSError as error:
            self._lose(faults.lost(error), now_ns)
        if commands == [state]:
            self._refresh_due_ns = now_ns + self.check_every_ns

    def check(self, now_ns: int) -> None:
        """The poll of a chip that can be read, the refresh of one that cannot, or a try at reviving either."""
        self.check_due_ns = now_ns + self.check_every_ns
        try:
            if self.health is Health.OK:
                if polled := self._chip.poll(self._transfer):
                    if polled is not Health.OK:
                        self.health = polled
                        self._report(now_ns)
                elif now_ns < self._refresh_due_ns:
                    self.check_due_ns = self._refresh_due_ns
                else:
                    self._send(self.encoder.refresh())
            if self.health is not Health.OK:
                self._set_up()
                self._steady_from_ns = now_ns + _STEADY_NS
                self._report(now_ns)
        except OSError as error:
            self._lose(faults.lost(error) if self.may_be_lit else faults.missing(error, self._bus), now_ns)

    def try_to_stop(self) -> OSError | None:
        """Gives up at the first error, so that the other chips of the bus have their turn."""
        try:
            if self.health is not Health.OTHER_DEVICE:
                self._send(self._chip.shutdown())
        except OSError as error:
            return error
        self.may_be_lit = False
        return None

    def stop(self) -> OSError | None:
        """Sends every command of the shutdown, whatever became of the one before, unless the bus is stuck."""
        failure = None
        for command in self._chip.shutdown() if self.health is not Health.OTHER_DEVICE else ():
            error = self._insist(partial(self._send, [command]), 1 if failure else _ATTEMPTS)
            failure = error or failure
            if error and error.errno == errno.ETIMEDOUT:
                break
        self.may_be_lit = self.may_be_lit and failure is not None
        return failure

    def _insist(self, work: Callable[[], None], attempts: int = _ATTEMPTS) -> OSError | None:
        try:
            work()
        except OSError as error:
            # A timeout has had its second already.
            return error if attempts == 1 or error.errno == errno.ETIMEDOUT else self._insist(work, attempts - 1)
        return None

    def _raise_unless_found(self, error: OSError | None) -> None:
        title = faults.title_of(self.instance, self._bus)
        if error:
            self.health = Health.SILENT
            message = f"{title} {faults.verdict_on(error)}: {faults.cause_of(error)}"
            raise HardwareError(message, faults.cure_for(error, self._bus))
        if self.health is Health.OTHER_DEVICE:
            raise HardwareError(f"something other than {title} answers there", "check its `address:` and its bus")

    def _shut_down(self) -> None:
        self.health = self._chip.identify(self._transfer)
        if self.health is not Health.OTHER_DEVICE:
            self._send(self._chip.shutdown())

    def _set_up(self) -> None:
        found = self._chip.identify(self._transfer)
        if found is Health.OK:
            self._send(self._chip.setup())
            self.may_be_lit = True
            self._send(self.encoder.resume())
        self.health = found

    def _lose(self, fault: Fault, now_ns: int) -> None:
        if self.health is Health.OK and now_ns >= self._steady_from_ns:
            self._retry_ns = _FIRST_RETRY_NS
        self.health = Health.SILENT
        self.check_due_ns = now_ns + self._retry_ns
        self._retry_ns = min(2 * self._retry_ns, _LONGEST_RETRY_NS)
        self.on_fault(self, fault, now_ns)

    def _report(self, now_ns: int) -> None:
        if self.health is Health.OK:
            self.on_back(self)
        else:
            self.on_fault(self, _TROUBLES.get(self.health, faults.SILENT), now_ns)

    def _send(self, commands: Iterable[bytes]) -> None:
        for command in commands:
            self._link.transfer(self._chip, command, 0)

    def _transfer(self, data: bytes, read_count: int) -> bytes:
        return self._link.transfer(self._chip, data, read_count)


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
