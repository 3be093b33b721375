"""Opens a rig's real buses and lines."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from elscene.buses.gpio import holding_high
from elscene.buses.i2c import I2cLink
from elscene.buses.i2c_dev import I2cDev
from elscene.buses.link import Link
from elscene.errors import HardwareError
from elscene.model.chip import I2cChip
from elscene.model.rig import I2cBus, Rig
from elscene.wording import quoted

_log = logging.getLogger("elscene")


@contextmanager
def open_hardware(rig: Rig, *, node: str | None, reset: bool) -> Iterator[dict[str, Link]]:
    """A link for each bus that this host drives, by name."""
    names = buses_here(rig, node)
    i2c_names = [name for name in names if isinstance(rig.buses[name], I2cBus)]
    if panels := [part.name for part in rig.parts if part.bus in names and part.bus not in i2c_names]:
        message = f"this version has no serial link to a panel, so {quoted(panels, 'and')} will stay dark"
        if not i2c_names:
            raise HardwareError(message, "watch it with --sim")
        _log.warning("%s", message)
    links: dict[str, Link] = {}
    with ExitStack() as stack:
        for name in i2c_names:
            adapter = stack.enter_context(closing(I2cDev(name, rig.buses[name].device)))
            links[name] = I2cLink(adapter, [part.chip for part in rig.parts_on(name)])
        chips = [part.chip for part in rig.parts if part.bus in links and isinstance(part.chip, I2cChip)]
        pins = [chip.pin for chip in chips if chip.pin]
        if reset and not any(pin.resets for pin in pins):
            raise HardwareError("no chip has a reset line", "declare one with `reset:`, or cut the chip's power")
        with holding_high(pins, pulse_resets=reset):
            yield links


def buses_here(rig: Rig, node: str | None) -> list[str]:
    """Like `buses_of`, for real devices, of which one host cannot have two of a name."""
    names = buses_of(rig, node)
    if len({rig.buses[name].device for name in names}) < len(names):
        raise HardwareError("this rig spans several hosts", f"say which this is with --node: {_nodes(rig)}")
    return names


def buses_of(rig: Rig, node: str | None) -> list[str]:
    """The buses with chips on them: those of one node, or all."""
    names = [name for name, bus in rig.buses.items() if rig.parts_on(name) and node in (None, bus.node)]
    if not names:
        hint = f"choose {nodes}" if (nodes := _nodes(rig)) else 'mark a bus with `node: "NAME"`, or leave out --node'
        raise HardwareError(f"no chip is on a bus of the node `{node}`", hint)
    return names


def _nodes(rig: Rig) -> str:
    return quoted(dict.fromkeys(bus.node for bus in rig.buses.values() if bus.node))
