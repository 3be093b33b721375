"""What Linux's sysfs says about I2C adapters.

Each port of a mux that the kernel drives is an adapter too, and its folder lies inside that of its parent.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple


class KernelClient(NamedTuple):
    """A device on an I2C bus that a kernel driver owns."""

    driver: str
    port_devices: dict[int, str]
    """If the device is a mux, this has the /dev/i2c-N of each port."""


def root_adapter(adapter: Path) -> Path:
    """Returns the adapter that drives the wires: this one, or the one in front of the kernel's muxes."""
    return [adapter, *_parents(adapter)][-1]


def driver_of(device: Path) -> str | None:
    """Returns the name of the kernel driver that is bound to the device, if one is."""
    try:
        return (device / "driver").readlink().name
    except OSError:
        return None


def bound_client(adapter: Path, address: int) -> KernelClient | None:
    """Returns the device at this address that a kernel driver owns, if there is one.

    It looks wherever a write on this adapter can be heard: on it, in front of it and behind it.
    """
    for each in (adapter, *_parents(adapter), *_descendants(adapter)):
        folder = each / f"{each.name.removeprefix('i2c-')}-{address:04x}"
        if driver := driver_of(folder):
            ports = {int(link.name.removeprefix("channel-")): link for link in folder.glob("channel-[0-7]")}
            return KernelClient(driver, {port: f"/dev/{ports[port].resolve().name}" for port in sorted(ports)})
    return None


def tree_number(adapter: Path, name: str) -> int | None:
    """Returns a property of the adapter's node in the device tree, if it is there and holds one number."""
    cell = _tree_property(adapter, name)
    return int.from_bytes(cell, "big") if len(cell) == 4 else None


def tree_compatibles(adapter: Path) -> list[str]:
    """Returns the `compatible` strings of the adapter's node in the device tree."""
    return _tree_property(adapter, "compatible").decode(errors="replace").split("\0")


def _tree_property(adapter: Path, name: str) -> bytes:
    try:
        return (adapter / "of_node" / name).read_bytes()
    except OSError:
        return b""


def _is_adapter(folder: Path) -> bool:
    return re.fullmatch("i2c-[0-9]+", folder.name) is not None


def _parents(adapter: Path) -> Iterator[Path]:
    return takewhile(_is_adapter, adapter.parents)


def _descendants(adapter: Path) -> Iterator[Path]:
    with suppress(OSError):
        for child in sorted(filter(_is_adapter, adapter.iterdir())):
            yield child
            yield from _descendants(child)
