"""Chooses the buses of this host, and opens them and their chips' GPIO lines and PWM channels."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from typing import NamedTuple

from elscene.errors import HardwareError
from elscene.hardware.buses.chip_pins import ChipPins, chip_pins, resting_sel_hz
from elscene.hardware.buses.gpio.lines import holding_high
from elscene.hardware.buses.link import Link
from elscene.hardware.buses.locks import Locks
from elscene.hardware.buses.pwm import running_pwm
from elscene.hardware.buses.registry import backend_for
from elscene.model.rig import Rig
from elscene.wording import quoted


class OpenRig(NamedTuple):
    """The real or emulated hardware that one host drives."""

    links: Mapping[str, Link]
    """The link of each bus, by the bus's name."""
    pins: Mapping[str, ChipPins] = {}
    """The outputs on each chip's pins, by the chip's name."""


@contextmanager
def open_hardware(rig: Rig, *, node: str | None, reset: bool, locks: Locks | None = None) -> Iterator[OpenRig]:
    """Opens the buses that this host drives, starts their chips' PWM channels, and holds their GPIO lines high.

    `reset` pulses the reset lines first. Given `locks`, the buses stay locked afterwards. Raises `HardwareError`.
    """
    with ExitStack() as stack:
        locks = locks or stack.enter_context(closing(Locks()))
        buses = {name: rig.buses[name] for name in buses_here(rig, node)}
        for name, bus in buses.items():
            locks.take_bus(bus, f"the bus `{name}` on {bus.device}")
        links = {name: _open_whole_bus(rig, name, locks, stack) for name in buses}
        instances = [instance for instance in rig.instances if instance.bus in links]
        pins = [instance.chip.pin for instance in instances if instance.chip.pin]
        if reset and not any(pin.resets for pin in pins):
            raise HardwareError("no chip has a reset line", "declare one with `reset:`, or cut the chip's power")
        # SEL runs for longer than the lines are high, since a chip may hold the levels of a killed show.
        channels = {name: stack.enter_context(running_pwm(name, hz)) for name, hz in resting_sel_hz(instances).items()}
        lines = stack.enter_context(holding_high(pins, pulse_resets=reset))
        locks.keep_only([bus.device for bus in buses.values()])
        outputs = chip_pins(
            instances, lambda pin, level: lines[pin](level), lambda name, hz: channels[name].set_frequency(hz)
        )
        yield OpenRig(links, outputs)


def _open_whole_bus(rig: Rig, name: str, locks: Locks, stack: ExitStack) -> Link:
    link, refused = backend_for(rig, name).open(locks, stack)
    if refused:
        raise next(iter(refused.values()))
    return link


def buses_here(rig: Rig, node: str | None) -> list[str]:
    """Returns what `buses_of` does, for a host that is to open them. Raises `HardwareError` if two are one device."""
    names = buses_of(rig, node)
    if len({rig.buses[name].device for name in names}) < len(names):
        raise several_hosts_error(rig)
    users: dict[str, str] = {}
    for name in names:
        device = rig.buses[name].real_device
        if (first := users.setdefault(device, name)) != name:
            raise HardwareError(f"the buses `{first}` and `{name}` are both {device}", "declare that bus once")
    return names


def buses_of(rig: Rig, node: str | None) -> list[str]:
    """Returns the names of the buses that have chips, on one node or on all.

    Raises `HardwareError` if there is none.
    """
    names = [name for name, bus in rig.buses.items() if rig.instances_on(name) and node in (None, bus.node)]
    if not names:
        hint = f"choose {nodes}" if (nodes := _nodes(rig)) else 'mark a bus with `node: "NAME"`, or leave out --node'
        raise HardwareError(f"no chip is on a bus of the node `{node}`", hint)
    return names


def several_hosts_error(rig: Rig) -> HardwareError:
    """Returns the error for a rig that has the same device on several nodes, when no node was chosen."""
    return HardwareError("this rig spans several hosts", f"say which this is with --node: {_nodes(rig)}")


def _nodes(rig: Rig) -> str:
    return quoted(dict.fromkeys(bus.node for bus in rig.buses.values() if bus.node))
