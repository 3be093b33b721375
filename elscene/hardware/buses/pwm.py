"""Makes square waves on the kernel's PWM channels, through sysfs."""

import errno
import os
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from elscene.errors import HardwareError
from elscene.files import names_in
from elscene.hardware.buses.link import SIMULATE, PinError
from elscene.hardware.buses.locks import Locks
from elscene.model.units import SECOND_NS
from elscene.wording import quoted

_SYSFS_PWM = Path("/sys/class/pwm")

# A channel's files belong to root when it is exported, until udev has given them to a group.
_UDEV_POLLS = 100
_UDEV_POLL_S = 0.02

_AUDIO_CLASH = "on a Raspberry Pi with a headphone jack, `dtparam=audio=off` in config.txt frees the PWM that it uses"


class PwmChannel:
    """One channel, such as "pwmchip0:1". It keeps no file open, so it works again if its controller comes back."""

    def __init__(self, name: str) -> None:
        controller, _, self._number = name.partition(":")
        self.title = f"PWM channel {name}"
        self._controller = _SYSFS_PWM / controller
        self._folder = self._controller / f"pwm{self._number}"
        self._is_closed = False

    def take(self, locks: Locks) -> None:
        """Exports the channel and locks it. Raises `PinError`, or `InUseError` if another process has it."""
        with self._explaining_errors():
            self._export()
            for _ in range(_UDEV_POLLS):
                if all(os.access(self._folder / name, os.W_OK) for name in ("period", "duty_cycle", "enable")):
                    break
                time.sleep(_UDEV_POLL_S)
        locks.take(str(self._folder / "enable"), self.title)

    def set_frequency(self, frequency_hz: int) -> None:
        """Runs the channel at a duty of 50%, whatever it did before, or stops it for 0. Raises `PinError`."""
        with self._explaining_errors():
            if not frequency_hz:
                self._stop()
            elif not self._is_closed:
                self._run(round(SECOND_NS / frequency_hz))

    def close(self) -> None:
        """Stops the channel for good, so that a writer that has hung and wakes later cannot start it."""
        self._is_closed = True
        with suppress(OSError):
            self._stop()

    def stop_unless_in_use(self) -> None:
        """Stops a channel that a killed process has left running. It exports nothing, and raises nothing."""
        with suppress(HardwareError), closing(Locks()) as locks:
            locks.take(str(self._folder / "enable"), self.title)
            self.close()

    def _export(self) -> None:
        if not self._folder.exists():
            _write(self._controller / "export", self._number)

    def _run(self, period_ns: int) -> None:
        self._export()
        # The kernel takes one value at a time, and refuses any that leaves the duty cycle longer than the period.
        values = [("period", period_ns), ("duty_cycle", period_ns // 2)]
        for name, value in reversed(values) if period_ns < int(self._read("period")) else values:
            _write(self._folder / name, value)
        if self._read("enable") == "0":
            # An inverted channel would rest high. Some drivers cannot change that, and their wave is the same.
            with suppress(OSError):
                _write(self._folder / "polarity", "normal")
            _write(self._folder / "enable", 1)

    def _stop(self) -> None:
        # A channel that has never had a period refuses even a 0.
        if self._folder.exists() and self._read("enable") != "0":
            _write(self._folder / "enable", 0)

    def _read(self, name: str) -> str:
        return (self._folder / name).read_text("ascii").strip()

    @contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            reason, cure = self._explain(error)
            raise PinError(f"cannot use {self.title}: {reason}", cure) from None

    def _explain(self, error: OSError) -> tuple[str, str]:
        reason = (error.strerror or str(error)).lower()
        if not self._controller.exists():
            overlay = "on a Raspberry Pi, put `dtoverlay=pwm` in /boot/firmware/config.txt and reboot"
            if others := quoted(names_in(_SYSFS_PWM), "and"):
                return f"there is no {self._controller.name}", f"this machine has {others}; {overlay}"
            return "this machine has no PWM controller", overlay
        if error.errno == errno.ENODEV and not self._folder.exists():
            cure = f"they count from 0, and {self._controller}/npwm says how many; `sel:` takes no GPIO number"
            return "there is no such channel", cure
        if isinstance(error, PermissionError):
            join = "join the gpio group with `sudo usermod -aG gpio $USER`, then log in again"
            return reason, f"{join}; outside Raspberry Pi OS, a udev rule must also give {_SYSFS_PWM} to that group"
        if error.errno == errno.EROFS:
            return reason, "let this process write to /sys, which `ProtectKernelTunables` or a container forbids"
        if error.errno == errno.EBUSY:
            return reason, f"a driver holds it, and /sys/kernel/debug/pwm says which; {_AUDIO_CLASH}"
        return reason, f"check that it can run at 1600Hz to 8000Hz, and that nothing else uses it; {_AUDIO_CLASH}"


@contextmanager
def running_pwm(name: str, frequency_hz: int) -> Iterator[PwmChannel]:
    """Starts a channel, and stops it after the block. Raises `HardwareError` if it cannot be used.

    The channel stays exported, so that its pin stays driven and the next start need not wait for udev.
    """
    channel = PwmChannel(name)
    with closing(Locks()) as locks:
        with _refusing_to_start():
            channel.take(locks)
        with closing(channel):
            with _refusing_to_start():
                channel.set_frequency(frequency_hz)
            yield channel


@contextmanager
def _refusing_to_start() -> Iterator[None]:
    try:
        yield
    except PinError as error:
        raise HardwareError(error.cause, f"{error.cure}; {SIMULATE}") from None


def _write(path: Path, value: int | str) -> None:
    path.write_text(str(value), "ascii")
