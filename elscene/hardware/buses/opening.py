"""Opens a rig's real buses and lines."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager

from elscene.errors import HardwareError
from elscene.hardware.buses.gpio import holding_high
from elscene.hardware.buses.i2c.i2c_dev import SIMULATE, I2cDev, is_bit_banged
from elscene.hardware.buses.i2c.link import I2cLink, muxes_of
from elscene.hardware.buses.link import Link
from elscene.hardware.buses.locks import Locks
from elscene.hardware.buses.serial.panel_link import PanelLink
from elscene.hardware.chips.hv623.chip import Hv623
from elscene.model.chip import Chip, I2cChip
from elscene.model.rig import Bus, I2cBus, Rig
from elscene.wording import quoted


@contextmanager
def open_hardware(rig: Rig, *, node: str | None, reset: bool, locks: Locks | None = None) -> Iterator[dict[str, Link]]:
    """A link for each bus that this host drives, by name. Given `locks`, the buses stay locked afterwards."""
    with ExitStack() as stack:
        locks = locks or stack.enter_context(closing(Locks()))
        devices = {name: rig.buses[name].device for name in buses_here(rig, node)}
        for name, device in devices.items():
            locks.take(device, f"the bus `{name}` on {device}")
        links = {name: _open_whole_bus(rig, name, locks, stack) for name in devices}
        chips = [
            instance.chip for instance in rig.instances if instance.bus in links and isinstance(instance.chip, I2cChip)
        ]
        pins = [chip.pin for chip in chips if chip.pin]
        if reset and not any(pin.resets for pin in pins):
            raise HardwareError("no chip has a reset line", "declare one with `reset:`, or cut the chip's power")
        with holding_high(pins, pulse_resets=reset):
            locks.keep_only(devices.values())
            yield links


def open_bus(
    name: str, bus: Bus, chips: Sequence[Chip], locks: Locks, stack: ExitStack
) -> tuple[Link, dict[int, HardwareError]]:
    """Gives a link that `stack` closes, and why it must not be used behind each mux that the kernel owns."""
    if isinstance(bus, I2cBus):
        adapter, mux_errors = stack.enter_context(closing(I2cDev(name, bus.device))), {}
        for mux in muxes_of(chips):
            try:
                adapter.refuse_kernel_mux(mux)
            except HardwareError as error:
                mux_errors[mux] = error
        usable = [chip for chip in chips if isinstance(chip, I2cChip) and chip.mux not in mux_errors]
        return I2cLink(adapter, usable, sleeps_on_the_wire=not is_bit_banged(bus.device)), mux_errors
    if not isinstance(chips[0], Hv623):
        raise HardwareError(f"the serial bus `{name}` can drive an hv623, but not a {chips[0].kind}", SIMULATE)
    link = PanelLink(bus.device, chips[0], locks)
    stack.callback(link.rest)
    return link, {}


def _open_whole_bus(rig: Rig, name: str, locks: Locks, stack: ExitStack) -> Link:
    link, mux_errors = open_bus(
        name, rig.buses[name], [instance.chip for instance in rig.instances_on(name)], locks, stack
    )
    if mux_errors:
        raise next(iter(mux_errors.values()))
    return link


def buses_here(rig: Rig, node: str | None) -> list[str]:
    """Like `buses_of`, for real devices, of which one host cannot have two of a name."""
    names = buses_of(rig, node)
    if len({rig.buses[name].device for name in names}) < len(names):
        raise several_hosts_error(rig)
    users: dict[str, str] = {}
    for name in names:
        device = os.path.realpath(rig.buses[name].device)
        if (first := users.setdefault(device, name)) != name:
            raise HardwareError(f"the buses `{first}` and `{name}` are both {device}", "declare that bus once")
    return names


def buses_of(rig: Rig, node: str | None) -> list[str]:
    """The buses with chips on them: those of one node, or all."""
    names = [name for name, bus in rig.buses.items() if rig.instances_on(name) and node in (None, bus.node)]
    if not names:
        hint = f"choose {nodes}" if (nodes := _nodes(rig)) else 'mark a bus with `node: "NAME"`, or leave out --node'
        raise HardwareError(f"no chip is on a bus of the node `{node}`", hint)
    return names


def several_hosts_error(rig: Rig) -> HardwareError:
    return HardwareError("this rig spans several hosts", f"say which this is with --node: {_nodes(rig)}")


def _nodes(rig: Rig) -> str:
    return quoted(dict.fromkeys(bus.node for bus in rig.buses.values() if bus.node))
