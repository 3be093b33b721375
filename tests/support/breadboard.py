"""An I2C bus of emulated chips that can be wired wrongly, on a clock that only transfers and sleeps move."""

import errno
import os
from dataclasses import dataclass

from elscene.hardware.chips.hv881.emulator import Hv881Emulator
from elscene.hardware.chips.max14521e.emulator import Max14521eEmulator


@dataclass
class Device:
    emulator: object
    address: int
    route: tuple[int, int] | None = None
    answers: object = lambda: True


class Stranger:
    codes = ()

    def transfer(self, data, read_count, now_s):
        return b"\x58" * read_count


def hv881(route=None):
    return Device(Hv881Emulator(), 0x06, route)


def max14521e(address=0x78, route=None):
    return Device(Max14521eEmulator(), address, route)


class Breadboard:
    def __init__(self):
        self.devices, self.muxes = {}, {}
        self.clock_hz, self.overhead_s, self.now_s = 100_000, 50e-6, 0.0
        self.failure = lambda: None
        """An errno that every transfer ends with."""
        self.is_sda_low = lambda: False
        self.writes, self.failures = [], 0
        self.history = [(0.0, {})]
        """When the lit lamps changed, and to what."""

    def wire(self, muxes=(), **devices):
        self.muxes, self.devices = dict.fromkeys(muxes, 0), devices

    @property
    def lit(self):
        codes = ((name, enumerate(device.emulator.codes, 1)) for name, device in self.devices.items())
        return {f"{name}[{number}]": code for name, lamps in codes for number, code in lamps if code}

    def is_open(self, route):
        return route is None or self.muxes.get(route[0], 0) >> route[1] & 1

    def transfer(self, address, data, read_count):
        self.writes += [(address, data)] * bool(data)
        if number := self.failure():
            self.failures += 1
            raise OSError(number, os.strerror(number))
        self.now_s += self.overhead_s + 11 / self.clock_hz
        reply = bytes(read_count) if self.is_sda_low() else self._deliver(address, data, read_count)
        self.now_s += 9 * (len(data) + read_count) / self.clock_hz
        if self.lit != self.history[-1][1]:
            self.history.append((self.now_s, self.lit))
        return reply

    def _deliver(self, address, data, read_count):
        if address in self.muxes:
            self.muxes[address] = data[-1] if data else self.muxes[address]
            return bytes([self.muxes[address]] * read_count)
        replies = [
            device.emulator.transfer(data, read_count, self.now_s)
            for device in self.devices.values()
            if device.address == address and self.is_open(device.route) and device.answers()
        ]
        if not replies:
            raise OSError(errno.ENXIO, os.strerror(errno.ENXIO))
        return replies[0]

    def refuse_kernel_mux(self, address):
        pass

    def close(self):
        pass

    def perf_counter(self):
        return self.now_s

    def sleep(self, duration_s):
        self.now_s += duration_s
