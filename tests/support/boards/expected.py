"""Holds a player's events to `dump`'s commands, and plays them into emulated chips."""

import math
from fractions import Fraction
from typing import NamedTuple

from elscene.hardware.buses.i2c.wiring import i2c_chips

MUXES = range(0x70, 0x78)


class Write(NamedTuple):
    time_ms: float | None
    """It is None for a command of the set-up or the shutdown."""
    chip: str
    data: bytes


def chips_of(timeline):
    return {instance.name: chip for instance, chip in i2c_chips(timeline.outline.rig.instances)}


def dumped(timeline, duration_s=None, phases=("setup", "show", "shutdown")):
    chips = chips_of(timeline)
    return [
        Write(None if command.frame is None else command.frame * 1000 / timeline.fps, command.chip, command.data)
        for command in timeline.commands(0, duration_s)
        if command.chip in chips and command.phase in phases and not command.pin
    ]


def heard(events, timeline):
    """Follows the muxes, and names the chip that each write reaches. That must be exactly one."""
    chips = chips_of(timeline)
    # As after a reset of the board alone, every port is open at first.
    ports = {chip.mux: 0xFF for chip in chips.values() if chip.mux}
    writes = []
    for event in (each for each in events if each.kind == "write"):
        if event.number in ports:
            (ports[event.number],) = event.data
            continue
        (name,) = (
            name
            for name, chip in chips.items()
            if chip.address == event.number and (chip.mux is None or ports[chip.mux] >> chip.port & 1)
        )
        writes.append(Write(event.time_ms, name, event.data))
    return writes


def assert_same_writes(actual, expected, timeline, early_ms=0, late_ms=Fraction(999, 1000)):
    """The only further writes that it allows are refreshes of an HV881, which repeat its last write."""
    refreshed = {name for name, chip in chips_of(timeline).items() if chip.kind not in ("max14521e", "pca9685")}
    waiting = iter(expected)
    due = next(waiting, None)
    last = {}
    for write in actual:
        is_in_time = due and (due.time_ms is None or -early_ms <= Fraction(write.time_ms) - due.time_ms <= late_ms)
        if is_in_time and write[1:] == due[1:]:
            due = next(waiting, None)
        else:
            assert write.chip in refreshed, f"{write} in place of {due}"
            assert last.get(write.chip) == write.data, f"{write} in place of {due}"
        last[write.chip] = write.data
    assert due is None, f"{due} never came"


def registers_after(writes, timeline):
    """Returns what each emulated chip shows after these writes, with a MAX14521E's settings."""
    chips = chips_of(timeline)
    emulators = {name: chip.emulator() for name, chip in chips.items()}
    for time_s, write in enumerate(writes):
        emulators[write.chip].transfer(write.data, 0, time_s)
    return {
        name: (tuple(each.levels(math.inf)), each.registers if chips[name].kind == "max14521e" else None)
        for name, each in emulators.items()
    }


def registers_at(timeline, time_ms):
    """Returns `registers_after` for `dump`'s commands up to a time."""
    writes = dumped(timeline, Fraction(time_ms, 1000) + 1, ("setup", "show"))
    return registers_after([each for each in writes if (each.time_ms or 0) <= time_ms], timeline)
