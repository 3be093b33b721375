"""What is wired to the adapters: emulated chips, two muxes and GPIO lines, with a record of what they got."""

import threading
import time
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from elscene.hardware.chips.hv881.emulator import Hv881Emulator
from elscene.hardware.chips.max14521e.emulator import Max14521eEmulator
from elscene.hardware.chips.pca9685.emulator import Pca9685Emulator
from elscene.model.emulator import ProtocolError

SHARED_ENABLE, OWN_ENABLE, RESET = 2, 5, 7
RIG = f"""
bus one = i2c(1)
bus two = i2c(2)
chip left = hv881(one, mux: 0x70, port: 0, enable: {SHARED_ENABLE})
chip right = hv881(one, mux: 0x70, port: 5, enable: {SHARED_ENABLE})
chip back = hv881(one, mux: 0x71, port: 0)
chip glow = max14521e(one, reset: {RESET})
chip keys = hv881(two, enable: "gpiochip0:{OWN_ENABLE}")
chip far = max14521e(two, address: 0x7B)
"""
_READ_FLAG, _KERNELS_OWN_FLAG = 0x0001, 0x0200


class Transaction(NamedTuple):
    """From a START to its STOP."""

    data: bytes
    read_count: int
    codes_after: tuple[int, ...]


@dataclass
class Chip:
    emulator: Hv881Emulator | Max14521eEmulator | Pca9685Emulator
    bus: int
    address: int
    route: tuple[int, int] | None = None
    line: int | None = None
    """It answers only while this is high. The HV881's datasheet leaves that open, so this is the harder case."""
    is_powered: bool = True
    heard: list[Transaction] = field(default_factory=list)

    @property
    def shown(self):
        """Its codes after each change."""
        codes = [each.codes_after for each in self.heard]
        return [now for before, now in zip([None, *codes], codes, strict=False) if now != before]


class Contacts:
    """Contacts on the pulled-up lines of one adapter. They move as the adapter is read, whatever the host's speed."""

    # A level must outlast the reads of the interrupt thread and of elscene, or the driver's poll could miss it.
    _READS_PER_MOVE = 4

    def __init__(self):
        self._levels, self._coming = 0xFF, deque()

    @property
    def are_still(self):
        return not self._coming

    def move(self, moves):
        """Each move is a line and its new level."""
        self._coming.extend([move for move in moves for _ in range(self._READS_PER_MOVE)])

    def read(self):
        if self._coming:
            line, is_high = self._coming.popleft()
            self._levels = self._levels & ~(1 << line) | is_high << line
        return self._levels


class Relays:
    """Relays on some lines of one adapter. `pulls` has each line's level while it is not driven, at which it is off."""

    def __init__(self, pulls):
        self.levels = {line: [level] for line, level in pulls.items()}
        """Each line's levels so far."""
        self.contacts = Contacts()
        self.lose_power()

    @property
    def lit(self):
        return {line for line, levels in self.levels.items() if levels[-1] != levels[0]}

    def lose_power(self):
        # A CP2112's driver makes a line an output before it sets the level, so any other latch would show for a moment.
        self.drive(outputs=0x00, latch=sum(levels[0] << line for line, levels in self.levels.items()))

    def drive(self, outputs, latch):
        self.outputs, self.latch = outputs, latch
        _note_levels(self.levels, outputs, latch)


def _note_levels(histories, outputs, latch):
    for line, levels in histories.items():
        level = latch >> line & 1 if outputs >> line & 1 else levels[0]
        if level != levels[-1]:
            levels.append(level)


class Board:
    """Wired as `RIG` declares, but written out apart from it, and sharing no code with elscene's simulated buses."""

    def __init__(self):
        self.chips = {
            "left": Chip(Hv881Emulator(), 1, 0x06, route=(0x70, 0), line=SHARED_ENABLE),
            "right": Chip(Hv881Emulator(), 1, 0x06, route=(0x70, 5), line=SHARED_ENABLE),
            "back": Chip(Hv881Emulator(), 1, 0x06, route=(0x71, 0)),
            "glow": Chip(Max14521eEmulator(), 1, 0x78, line=RESET),
            "keys": Chip(Hv881Emulator(), 2, 0x06, line=OWN_ENABLE),
            "far": Chip(Max14521eEmulator(), 2, 0x7B),
        }
        self.open_ports = {(1, 0x70): 0, (1, 0x71): 0}
        self.relays, self.second_adapter = Relays({0: 0, 1: 0, 3: 1}), Relays({4: 0, 6: 1})
        self.contacts = Contacts()
        self.outputs, self.latch = 0x00, 0xFC
        self.levels = {SHARED_ENABLE: [0], OWN_ENABLE: [0], RESET: [1]}
        """Each line's levels so far. The first is that of its pull resistor."""
        self.abuses = []
        self.lock = threading.Lock()
        self._unfinished = {}

    @property
    def codes(self):
        return {name: chip.emulator.codes for name, chip in self.chips.items()}

    def drive(self, outputs, latch):
        with self.lock:
            self.outputs, self.latch = outputs, latch
            _note_levels(self.levels, outputs, latch)
            self.relays.drive(outputs, latch)
            if not self.levels[RESET][-1]:
                self.chips["glow"].emulator.power_cycle()

    def message(self, bus, *, address, flags, data, read_count, stops):
        """What follows a START or a repeated START. Gives the bytes read, or None if nothing acknowledges."""
        with self.lock:
            first_address, written = self._unfinished.pop(bus, (address, b""))
            if flags & ~(_READ_FLAG | _KERNELS_OWN_FLAG):
                self.abuses.append(f"a message to 0x{address:02X} has the flags 0x{flags:04X}")
            if first_address != address or (written and not read_count) or (read_count and not stops):
                self.abuses.append(f"a transaction with 0x{address:02X} is not one write, one read, or both in turn")
            listeners = [chip for chip in self.chips.values() if self._hears(chip, bus, address)]
            if not listeners and (bus, address) not in self.open_ports:
                return None
            if not stops:
                self._unfinished[bus] = address, data
                return b""
            if not listeners:
                for chip in self.chips.values():
                    if self._hears_all_call(chip, bus, address):
                        self._deliver(chip, written + data, read_count)
                return self._switch((bus, address), written + data)
            if len(listeners) > 1:
                self.abuses.append(f"{len(listeners)} chips at 0x{address:02X} are on the bus at once")
            return self._deliver(listeners[0], written + data, read_count)

    def _hears(self, chip, bus, address):
        if (chip.bus, chip.address) != (bus, address) or not chip.is_powered:
            return False
        if chip.line is not None and not self.levels[chip.line][-1]:
            return False
        return chip.route is None or self.open_ports[bus, chip.route[0]] >> chip.route[1] & 1

    def _hears_all_call(self, chip, bus, address):
        has_all_call = isinstance(chip.emulator, Pca9685Emulator) and chip.emulator.also_answers_at(address)
        return has_all_call and self._hears(chip, bus, chip.address)

    def _switch(self, mux, data):
        if data:
            self.open_ports[mux] = data[-1]
        return bytes([self.open_ports[mux]])

    def _deliver(self, chip, data, read_count):
        try:
            reply = chip.emulator.transfer(data, read_count, time.monotonic()) if data or read_count else b""
        except ProtocolError as error:
            self.abuses.append(str(error))
            return b""
        except OSError:
            return None
        chip.heard.append(Transaction(data, read_count, chip.emulator.codes))
        return reply
