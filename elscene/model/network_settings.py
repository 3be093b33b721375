"""The arguments of every source that listens on a UDP port: `port:`, `listen:` and `senders:`."""

from ipaddress import IPv4Address, IPv4Network
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, PlainValidator

from elscene.model.settings import Settings, Within

Port = Annotated[int, Within(1, 65_535)]


def _local_address(value: str) -> str:
    try:
        address = IPv4Address(value.strip() or 0)
    except ValueError:
        raise ValueError(
            'must be an IPv4 address of this host; write one such as "192.168.1.20", as `ip address` lists them'
        ) from None
    if address.is_multicast:
        raise ValueError("must be an address of this host, not a multicast group; groups are joined by themselves")
    return "" if address.is_unspecified else str(address)


def _networks(value: Any) -> tuple[IPv4Network, ...]:
    cure = 'write one such as "192.168.1.5", a network such as "10.0.0.0/24", or a list in `[ ]`'
    texts = value if isinstance(value, tuple) else (value,)
    if not all(isinstance(text, str) for text in texts):
        raise ValueError(f"must be addresses in quotes; {cure}")
    networks = []
    for word in " ".join(texts).replace(",", " ").split() or [""]:
        try:
            networks.append(IPv4Network(word, strict=False))
        except ValueError:
            raise ValueError(f'must be IPv4 addresses, which "{word}" is not; {cure}') from None
    return tuple(networks)


class PortSettings(Settings):
    """Says where a source listens, and whom it hears."""

    protocol: ClassVar[str]
    """The protocol's name, as messages write it."""

    port: Port
    listen: Annotated[str, AfterValidator(_local_address)] = ""
    """The local address, or empty for all."""
    senders: Annotated[tuple[IPv4Network, ...], PlainValidator(_networks)] = ()
    """The only addresses that are heard, or none to hear all."""

    def hears(self, address: str) -> bool:
        return not self.senders or any(IPv4Address(address) in network for network in self.senders)
