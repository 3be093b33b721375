"""The arguments of `sacn`, `artnet` and `ddp`, where they declare a bus."""

from typing import Annotated, ClassVar

from pydantic import AfterValidator

from elscene.hardware.buses.network.host_names import address_in, checked_host
from elscene.model.bus import Bus
from elscene.model.dmx import UNIVERSE_SIZE
from elscene.model.network_settings import Port
from elscene.model.settings import Within
from elscene.protocols import artnet, ddp, sacn

_ARGUMENT_ORDER = ("host", "universe", "size", "priority", "port")


class NetworkBus(Bus):
    """One run of channels, which is sent to one host."""

    protocol: ClassVar[str]
    """The protocol's name, as messages write it."""

    host: Annotated[str, AfterValidator(checked_host)]
    port: Port

    @classmethod
    def arguments(cls) -> dict[str, str]:
        arguments = super().arguments()
        return {name: name for name in _ARGUMENT_ORDER if name in arguments} | arguments

    @classmethod
    def address_fields(cls) -> tuple[str, ...]:
        return tuple(name for name in super().address_fields() if name != "priority")

    @property
    def destination(self) -> str:
        """The host and the protocol in words, with the port unless it is the usual one."""
        port = "" if self.port == type(self).model_fields["port"].default else f" (port {self.port})"
        return f"{self.host or 'multicast'}{port} by {self.protocol}"

    @property
    def device(self) -> str:
        return self.destination

    @property
    def lock_name(self) -> str:
        return f"{self.device}, from {self.node or ''}"

    @property
    def is_to_this_host(self) -> bool:
        """Whether it plainly sends to this host alone, so that a `dmx` source here may be meant to hear it."""
        address = address_in(self.host)
        return self.host == "localhost" or bool(address and address.is_loopback and not self.host.endswith(".255"))

    @property
    def needs_name_lookup(self) -> bool:
        return bool(self.host) and not address_in(self.host)


class DdpBus(NetworkBus):
    """The arguments of `bus NAME = ddp(...)`."""

    kind = "ddp"
    protocol = "DDP"

    port: Port = ddp.PORT


class UniverseBus(NetworkBus):
    """A bus whose channels fill one universe after another, with `size` in each."""

    last_universe: ClassVar[int]

    universe: int
    size: Annotated[int, Within(1, UNIVERSE_SIZE)] = UNIVERSE_SIZE

    @property
    def device(self) -> str:
        return f"universe {self.universe} of {self.destination}"

    def universe_of(self, channel: int) -> int:
        """Returns the universe that has one of the bus's channels, which count from 0."""
        return self.universe + channel // self.size

    def channels_in(self, universe: int) -> range:
        first = (universe - self.universe) * self.size
        return range(first, first + self.size)


class ArtnetBus(UniverseBus):
    """The arguments of `bus NAME = artnet(...)`."""

    kind = "artnet"
    protocol = "Art-Net"
    last_universe = artnet.LAST_UNIVERSE

    universe: Annotated[int, Within(artnet.FIRST_UNIVERSE, artnet.LAST_UNIVERSE)] = artnet.FIRST_UNIVERSE
    port: Port = artnet.PORT


def _sacn_host(typed: str) -> str:
    host = typed and checked_host(typed)
    if (address := address_in(host)) and address.is_multicast:
        raise ValueError("cannot be a multicast group; leave it out, and each universe goes to its own group")
    return host


class SacnBus(UniverseBus):
    """The arguments of `bus NAME = sacn(...)`. With no host, it multicasts."""

    kind = "sacn"
    protocol = "sACN"
    last_universe = sacn.LAST_UNIVERSE

    host: Annotated[str, AfterValidator(_sacn_host)] = ""
    universe: Annotated[int, Within(sacn.FIRST_UNIVERSE, sacn.LAST_UNIVERSE)] = sacn.FIRST_UNIVERSE
    priority: Annotated[int, Within(0, sacn.MAX_PRIORITY)] = sacn.USUAL_PRIORITY
    port: Port = sacn.PORT

    @property
    def device(self) -> str:
        return super().device if self.host else f"universe {self.universe}, {self.destination}"

    @property
    def lock_name(self) -> str:
        """Two shows may send one universe at different priorities, since receivers then know which to follow."""
        return f"{super().lock_name} at priority {self.priority}"
