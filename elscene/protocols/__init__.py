"""Reads and writes the packets and messages of the protocols. Nothing here opens a socket or a device."""


class MalformedPacketError(Exception):
    """A datagram is not a valid packet of the protocol that it was read as."""
