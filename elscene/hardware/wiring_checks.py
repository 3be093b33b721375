"""Rigs that cannot work, and how much of a frame each bus needs."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from elscene.hardware.chips.flaw import Flaw
from elscene.hardware.chips.hv623.chip import Hv623
from elscene.hardware.chips.hv623.limits import panel_flaws
from elscene.hardware.chips.hv881.chip import Hv881
from elscene.model.chip import I2cChip
from elscene.model.rig import ChipInstance, I2cBus, Rig, bus_kind_for
from elscene.model.units import FREQUENCY, format_number, format_quantity

MUX_MAX_CLOCK_HZ = 400_000


@dataclass(frozen=True)
class BusLoad:
    """The busiest frame on an I2C bus: every chip changes."""

    wire_s: Fraction
    share: Fraction


def bus_load(rig: Rig, name: str, bus: I2cBus, fps: Fraction, retuned: Collection[str]) -> BusLoad:
    """`retuned` names the chips whose settings a scene changes."""
    writes = [
        (chip, size) for instance, chip in _i2c_chips(rig, name) for size in chip.frame_writes(instance.name in retuned)
    ]
    wire_s = wire_clocks(writes) / bus.clock_hz
    return BusLoad(wire_s, wire_s * fps)


def wire_clocks(writes: Sequence[tuple[I2cChip, int]]) -> int:
    """For writes of so many bytes to these chips, frame after frame, with the mux selects between them."""
    sizes = [size for _, size in writes]
    routes = [(chip.mux, chip.port) for chip, _ in writes if chip.mux is not None]
    for before, route in zip(routes[-1:] + routes, routes, strict=False):
        sizes += [1] * ((route != before) + (route[0] != before[0]))
    # Nine clocks a byte, the address too, and about two for START and STOP.
    return sum(9 * (size + 1) + 2 for size in sizes)


def max_clock_hz(chips: Iterable[I2cChip]) -> int:
    """The fastest clock that all these chips and their muxes take."""
    return min(min(chip.max_clock_hz, MUX_MAX_CLOCK_HZ) if chip.mux else chip.max_clock_hz for chip in chips)


def find_flaws(rig: Rig, fps: Fraction, retuned: Collection[str]) -> Iterator[Flaw]:
    yield from _shared_devices(rig)
    yield from _shared_lines(rig)
    for name, bus in rig.buses.items():
        yield from _misplaced_chips(rig, name)
        if isinstance(bus, I2cBus):
            yield from _address_clashes(rig, name)
            yield from _clock_flaws(rig, name, bus, fps, retuned)
        else:
            for instance in rig.instances_on(name):
                if isinstance(instance.chip, Hv623):
                    yield from panel_flaws(instance.name, name, instance.chip, fps)


def _i2c_chips(rig: Rig, bus: str) -> list[tuple[ChipInstance, I2cChip]]:
    return [(instance, instance.chip) for instance in rig.instances_on(bus) if isinstance(instance.chip, I2cChip)]


def _shared_devices(rig: Rig) -> Iterator[Flaw]:
    users: dict[tuple[str | None, str], str] = {}
    for name, bus in rig.buses.items():
        first = users.setdefault((bus.node, bus.device), name)
        if first != name:
            hint = "declare the bus once, or give each its own `node:` if they are on different hosts"
            yield Flaw(name, "bus-conflict", f"`{name}` and `{first}` are both {bus.device}", hint, first)


def _shared_lines(rig: Rig) -> Iterator[Flaw]:
    users: dict[tuple[str | None, int | str], tuple[str, bool]] = {}
    for instance in rig.instances:
        if isinstance(instance.chip, I2cChip) and (pin := instance.chip.pin):
            first, resets = users.setdefault((rig.buses[instance.bus].node, pin.line), (instance.name, pin.resets))
            if resets != pin.resets:
                message = f"GPIO line {pin.line} is both an enable line and a reset line"
                yield Flaw(instance.name, "gpio-conflict", message, "give each job a line of its own", first)


def _misplaced_chips(rig: Rig, name: str) -> Iterator[Flaw]:
    bus, instances = rig.buses[name], rig.instances_on(name)
    fitting = [instance for instance in instances if bus_kind_for(instance.chip) == bus.kind]
    for instance in instances:
        kind = bus_kind_for(instance.chip)
        if kind != bus.kind:
            example = "i2c(1)" if kind == I2cBus.kind else 'serial("/dev/ttyACM0")'
            message = f"{instance.chip.kind} needs a bus of the kind `{kind}`, but `{name}` is `{bus.kind}`"
            yield Flaw(instance.name, "wrong-bus", message, f"declare one: `bus NAME = {example}`", name)
        elif kind != I2cBus.kind and instance is not fitting[0]:
            message = f"`{name}` already drives the panel `{fitting[0].name}`"
            hint = "give each panel a serial bus, or declare one panel with more `columns:`"
            yield Flaw(instance.name, "bus-conflict", message, hint, fitting[0].name)


def _address_clashes(rig: Rig, bus: str) -> Iterator[Flaw]:
    chips = _i2c_chips(rig, bus)
    muxes = {chip.mux for _, chip in chips}
    for place, (instance, chip) in enumerate(chips):
        address = f"0x{chip.address:02X}"
        if chip.address in muxes:
            message = f"`{instance.name}` has the address of a mux on `{bus}`, {address}"
            yield Flaw(instance.name, "address-conflict", message, "give the mux or the chip another address")
        for earlier, rival in chips[:place]:
            same_segment = (chip.mux, chip.port) == (rival.mux, rival.port)
            if chip.address == rival.address and (same_segment or None in (chip.mux, rival.mux)):
                message = f"`{instance.name}` and `{earlier.name}` both answer at {address} on `{bus}`"
                yield Flaw(instance.name, "address-conflict", message, _separate(chip, same_segment), earlier.name)
                break


def _separate(chip: I2cChip, same_segment: bool) -> str:
    cure = "put each behind its own mux port (`mux: 0x70, port: 0`), or on another bus"
    if not same_segment:
        return f"a chip in front of a mux hears all that is meant for those behind it: {cure}"
    addresses = chip.range_of("address")
    if addresses and addresses.low == addresses.high:
        return f"the address of the {chip.kind} is fixed: {cure}"
    return f"give one another `address:`{f' ({addresses})' if addresses else ''}, or {cure}"


def _clock_flaws(rig: Rig, name: str, bus: I2cBus, fps: Fraction, retuned: Collection[str]) -> Iterator[Flaw]:
    chips = _i2c_chips(rig, name)
    if not chips:
        return
    limits = [(chip.max_clock_hz, f"the {chip.kind} `{instance.name}`", instance.name) for instance, chip in chips]
    limits += [
        (MUX_MAX_CLOCK_HZ, f"the mux of `{instance.name}`", instance.name) for instance, chip in chips if chip.mux
    ]
    limit_hz, slowest, slowest_name = min(limits, key=lambda limit: limit[0])
    clock, limit = format_quantity(bus.clock_hz, FREQUENCY), format_quantity(limit_hz, FREQUENCY)
    if bus.clock_hz > limit_hz:
        message = f"`{name}` runs at {clock}, but {slowest} takes {limit} at most"
        yield Flaw(name, "clock-too-fast", message, f"set the bus to `clock: {limit}` or less", slowest_name)
    load = bus_load(rig, name, bus, fps, retuned)
    if load.share > 1:
        message = (
            f"a frame takes {float(load.wire_s) * 1000:.2f}ms on `{name}` at {clock}, "
            f"but at {format_number(fps)} fps it has only {1000 / float(fps):.2f}ms"
        )
        can_be_faster = load.share * bus.clock_hz <= limit_hz
        cures = [f"raise the bus to `clock: {limit}`"] if can_be_faster else []
        if load.wire_s <= 1:
            cures.append(f"lower `fps` to {math.floor(1 / load.wire_s)}")
        hint = ", or ".join([*cures, "move chips to another bus"])
        if can_be_faster and any(isinstance(chip, Hv881) for _, chip in chips):
            hint += "; an hv881 needs 73kHz or less on a Raspberry Pi 4 or earlier, and `elscene doctor` checks a Pi 5"
        yield Flaw(name, "bus-overload", message, hint)
