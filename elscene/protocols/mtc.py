"""MIDI timecode: its quarter frames, and the full frame that locates."""

from elscene.protocols.timecode import TimecodeReading


def is_mtc(message: bytes) -> bool:
    """Says whether a whole MIDI message is a quarter frame or a full frame."""
    return message[:1] == b"\xf1" or (message[:2] == b"\xf0\x7f" and message[3:5] == b"\x01\x01")


class MtcDecoder:
    """Follows the timecode messages of one device."""

    def push(self, message: bytes, time_ns: int) -> TimecodeReading | None:
        """Takes a message that `is_mtc`, and returns where the timecode stood as it came, if that is known by now.

        Raises `MalformedPacketError` for a message that shows the stream to be noise.
        """
        raise NotImplementedError
