"""Reads MIDI 1.0's stream of bytes into whole messages, and those into notes, control changes and programs."""

from typing import Literal, NamedTuple

MAX_SYSEX_BYTES = 64
"""A longer system exclusive message is cut to this length, since only timecode's short one is ever read."""

_NOTE_OFF = 0x80
_SYSEX = 0xF0
_END_OF_SYSEX = 0xF7
_REAL_TIME = bytes(range(0xF8, 0x100))
_UNDEFINED_REAL_TIME = b"\xf9\xfd"
_SIZES = {
    **dict.fromkeys(range(0x80, 0xF0), 3),
    **dict.fromkeys(range(0xC0, 0xE0), 2),
    0xF1: 2,
    0xF2: 3,
    0xF3: 2,
    0xF6: 1,
}

ControlKind = Literal["note", "cc", "program"]
_STATUSES: dict[ControlKind, int] = {"note": 0x90, "cc": 0xB0, "program": 0xC0}
_KINDS: dict[int, ControlKind] = {_NOTE_OFF: "note", **{status: kind for kind, status in _STATUSES.items()}}


class Control(NamedTuple):
    """A note, a control change or a program change. Its channel counts from 1."""

    kind: ControlKind
    number: int
    value: int
    """A note's velocity, which is 0 for a note-off, or a control change's value. It is 127 for a program."""
    channel: int

    @property
    def message(self) -> bytes:
        status = _STATUSES[self.kind] + self.channel - 1
        return bytes([status, self.number, self.value][: _SIZES[status]])


def read_control(message: bytes) -> Control | None:
    """Returns what a whole message does, or None if it is of another kind, such as a pitch bend."""
    status, channel = message[0] & 0xF0, (message[0] & 0x0F) + 1
    if not (kind := _KINDS.get(status)):
        return None
    value = 127 if kind == "program" else 0 if status == _NOTE_OFF else message[2]
    return Control(kind, message[1], value, channel)


class MidiParser:
    """Follows the bytes of one device, in pieces of any size."""

    def __init__(self) -> None:
        self.noise_count = 0
        """How many stray bytes and unfinished messages there have been."""
        self._running_status = 0
        self._message = bytearray()

    def push(self, data: bytes) -> list[bytes]:
        """Returns the messages that these bytes finish, each with its status byte.

        Real-time bytes, such as the clock's, may fall inside any message, and are left out.
        """
        self.noise_count += sum(map(data.count, _UNDEFINED_REAL_TIME))
        messages = []
        message = self._message
        for byte in data.translate(None, _REAL_TIME):
            is_in_sysex = bool(message) and message[0] == _SYSEX
            if is_in_sysex and byte == _END_OF_SYSEX:
                message.append(byte)
            elif byte & 0x80:
                self._start(byte)
            elif not message and self._running_status:
                message.extend((self._running_status, byte))
            elif not message:
                self.noise_count += 1
            elif len(message) < MAX_SYSEX_BYTES - 1:
                message.append(byte)
            if message and (byte == _END_OF_SYSEX or len(message) == _SIZES.get(message[0])):
                messages.append(bytes(message))
                message.clear()
        return messages

    def _start(self, status: int) -> None:
        self.noise_count += bool(self._message)
        self._message.clear()
        self._running_status = status if status < _SYSEX else 0
        if status == _SYSEX or status in _SIZES:
            self._message.append(status)
        else:
            self.noise_count += 1
