"""Looks for chips that are not where the rig says."""

from collections.abc import Collection, Iterable, Sequence

from elscene.doctor.i2c_probe import MUX_ADDRESSES, BusAddress, Prober, Route
from elscene.hardware.chips.hv881.chip import Hv881
from elscene.hardware.chips.max14521e.chip import Max14521e
from elscene.model.chip import Health, I2cChip
from elscene.wording import listing

# A MAX14521E is found by a read. An HV881 takes a write, but at an address that I2C keeps from other devices.
_ADDRESSES: dict[type[I2cChip], Sequence[int]] = {Hv881: [0x06], Max14521e: range(0x78, 0x7C)}


def find_strays(prober: Prober, like: I2cChip, muxes: Iterable[int], taken: Collection[BusAddress]) -> list[BusAddress]:
    """The places, other than those taken, at which a chip of this kind answers."""
    strays: list[BusAddress] = []
    for route in [None, *(Route(mux, port) for mux in muxes for port in range(8))]:
        for address in _ADDRESSES.get(type(like), ()):
            # One in front of the muxes answers whichever port is open.
            is_known = {BusAddress(address, route), BusAddress(address, None)} & {*taken, *strays}
            if not is_known and prober.ask(like, BusAddress(address, route)).health in (Health.OK, Health.OVERHEATED):
                prober.check_data_line()
                strays.append(BusAddress(address, route))
    return strays


def find_other_muxes(prober: Prober, declared: Collection[int]) -> list[int]:
    """They are only read, so they may be anything: sensors and displays have these addresses too."""
    prober.open(None)
    return [address for address in MUX_ADDRESSES if address not in declared and prober.read(address) is not None]


def redeclaration(declared: BusAddress, found: BusAddress) -> str:
    """The change to a chip's arguments that takes it from one place to the other."""
    arguments = [f"address: 0x{found.address:02X}"] * (found.address != declared.address)
    if found.route and found.route != declared.route:
        arguments.append(f"mux: 0x{found.route.mux:02X}, port: {found.route.port}")
    changes = [f"write `{', '.join(arguments)}`"] * bool(arguments)
    if declared.route and not found.route:
        changes.append("remove its `mux:` and `port:`")
    return listing(changes, "and")
