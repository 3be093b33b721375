"""Keeps one chip in the state that the show wants, through faults."""

import errno
import logging
from collections.abc import Callable, Iterable

from elscene.buses.i2c import MuxError
from elscene.buses.i2c_dev import SIMULATE
from elscene.buses.link import Link
from elscene.buses.panel import MismatchError
from elscene.buses.serial_port import EngineError
from elscene.errors import HardwareError
from elscene.model.chip import Health, I2cChip
from elscene.model.rig import Bus, I2cBus, Part
from elscene.player.clock import SECOND_NS

_log = logging.getLogger("elscene")

_FIRST_RETRY_NS = SECOND_NS // 50
_LONGEST_RETRY_NS = SECOND_NS
_ATTEMPTS = 3
_NOT_ACKNOWLEDGED = (errno.ENXIO, 121)
_AFTER_OVERHEATING = (
    "let it cool and lighten its load; then cut its power or, if it has a `reset:` line, "
    "use `play --reset` or `send reset`"
)


class Driver:
    def __init__(self, part: Part, bus: Bus, link: Link) -> None:
        self.part = part
        self.health = Health.OK
        self.check_every_ns = round(part.chip.check_every_s * SECOND_NS)
        self.check_due_ns = 0
        self.joins_late = False
        """The first state is one from the middle of a show."""
        self._chip, self._bus, self._link = part.chip, bus, link
        self._was_found = self._was_mismatched = False
        self._wanted: bytes | None = None
        self._retry_ns = _FIRST_RETRY_NS
        self._refresh_due_ns = 0
        """A frame that carries the whole state is as good as a refresh."""

    def start(self) -> None:
        """Raises `HardwareError` if the chip is not there."""
        self._insist(self._set_up)
        self._was_found = True

    def turn_off(self) -> None:
        """For a chip that another process has left lit. Raises `HardwareError` if it is not there."""
        self._insist(self._shut_down)

    def _insist(self, work: Callable[[], None]) -> None:
        for attempts_left in reversed(range(_ATTEMPTS)):
            try:
                work()
                break
            except OSError as error:
                if not attempts_left:
                    self.health = Health.SILENT
                    self._was_mismatched = isinstance(error, MismatchError)
                    verdict = "cannot be used" if self._was_mismatched else "does not answer"
                    raise HardwareError(f"{self._title} {verdict}: {_cause(error)}", self._cure(error)) from None
        if self.health is Health.STRANGER:
            raise HardwareError(f"something other than {self._title} answers there", "check its `address:` and its bus")

    def _shut_down(self) -> None:
        self.health = self._chip.identify(self._transfer)
        if self.health is not Health.STRANGER:
            self._send(self._chip.shutdown())

    def show(self, state: bytes, now_ns: int) -> None:
        before, self._wanted = self._wanted, state
        if state == before or self.health is not Health.OK:
            return
        commands = self._chip.advance(before, state, joins_late=self.joins_late)
        try:
            self._send(commands)
        except OSError as error:
            self._lose(error, now_ns)
        if commands == [state]:
            self._refresh_due_ns = now_ns + self.check_every_ns

    def check(self, now_ns: int) -> None:
        """The poll of a chip that can be read, the refresh of one that cannot, or a try at reviving either."""
        self.check_due_ns = now_ns + self.check_every_ns
        try:
            if self.health is Health.OK:
                if polled := self._chip.poll(self._transfer):
                    self._become(polled)
                elif now_ns < self._refresh_due_ns:
                    self.check_due_ns = self._refresh_due_ns
                elif self._wanted is not None:
                    self._send(self._chip.commands(None, self._wanted))
            if self.health is not Health.OK:
                self._set_up()
        except OSError as error:
            self._lose(error, now_ns)

    def stop(self) -> None:
        """Sends every command of the shutdown, whatever became of the one before."""
        if self.health is Health.STRANGER:
            return
        failure = None
        for command in self._chip.shutdown():
            for _ in range(_ATTEMPTS if failure is None else 1):
                try:
                    self._transfer(command, 0)
                    break
                except OSError as error:
                    last_error = error
            else:
                failure = last_error
        if failure and self._was_found:
            self.health = Health.SILENT
            _log.error("%s could not be turned off: %s; if it is lit, cut its power", self._title, _cause(failure))

    def _set_up(self) -> None:
        found = self._chip.identify(self._transfer)
        if found is Health.OK:
            self._send(self._chip.setup())
            if self._wanted is not None:
                self._send(self._chip.resume(self._wanted))
            self._retry_ns = _FIRST_RETRY_NS
        self._become(found)

    def _lose(self, error: OSError, now_ns: int) -> None:
        if isinstance(error, MismatchError) and not self._was_mismatched:
            self._was_mismatched = True
            _log.error("%s cannot be used: %s; %s", self._title, error.cause, error.cure)
        elif self.health is Health.OK:
            _log.warning("%s stopped answering: %s; it will rejoin when it is back", self._title, _cause(error))
        self.health = Health.SILENT
        self.check_due_ns = now_ns + self._retry_ns
        self._retry_ns = min(2 * self._retry_ns, _LONGEST_RETRY_NS)

    def _become(self, health: Health) -> None:
        if health is not self.health:
            if health is Health.OK:
                self._was_found, self._was_mismatched = True, False
                _log.warning("%s is back", self._title)
            elif health is Health.RESET:
                _log.warning("%s lost power", self._title)
            elif health is Health.OVERHEATED:
                _log.error("%s has overheated and stays off: %s", self._title, _AFTER_OVERHEATING)
        self.health = health

    def _send(self, commands: Iterable[bytes]) -> None:
        for command in commands:
            self._link.transfer(self._chip, command, 0)

    def _transfer(self, data: bytes, read_count: int) -> bytes:
        return self._link.transfer(self._chip, data, read_count)

    @property
    def _title(self) -> str:
        chip, where = self._chip, f"on {self._bus.device}"
        if isinstance(chip, I2cChip):
            behind = f" behind port {chip.port} of the mux 0x{chip.mux:02X}" if chip.mux is not None else ""
            where = f"at 0x{chip.address:02X}{behind} {where}"
        return f"the {chip.kind} `{self.part.name}` {where}"

    def _cure(self, error: OSError) -> str:
        if isinstance(error, EngineError):
            return f"{error.cure}; {SIMULATE}"
        if not isinstance(self._bus, I2cBus) or error.errno not in _NOT_ACKNOWLEDGED:
            return "check the wiring for a short circuit or missing pull-up resistors, and the bus's clock"
        culprit = (
            "the mux's power, its address pins" if isinstance(error, MuxError) else "its power, its enable or reset pin"
        )
        number = self._bus.device.rpartition("-")[2]
        return f"check {culprit}, SDA, SCL and ground; `i2cdetect -a -y {number}` lists what answers"


def _cause(error: OSError) -> str:
    if isinstance(error, EngineError):
        return error.cause
    reason = "no acknowledge" if error.errno in _NOT_ACKNOWLEDGED else (error.strerror or str(error)).lower()
    return f"{reason} from its mux" if isinstance(error, MuxError) else reason
