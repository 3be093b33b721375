"""The events of MIDI messages, and how an events file writes them."""

import re
from typing import cast

from elscene.errors import ElsceneError
from elscene.model.controls import MAX_MIDI_VALUE
from elscene.model.timecode import MtcSettings
from elscene.protocols import MalformedPacketError
from elscene.protocols.midi import Control, ControlKind, MidiParser
from elscene.protocols.mtc import MtcDecoder
from elscene.sources.events import Event
from elscene.sources.timecode.events import timecode_event

KIND = "midi"
ALL_DEVICES = "(all)"
"""The name in reports of an empty `device:`, while there is no device."""

_FORM = "write one such as `midi note 60 127`, `midi cc 7 64 channel 2`, `midi program 3`, or bytes: `midi 90 3c 7f`"
_CONTROL = re.compile(r"(note|cc|program)\s+([0-9]{1,9})(?:\s+([0-9]{1,9}|on|off))?(?:\s+channel\s+([0-9]{1,9}))?")
_CHANNEL_COUNT = 16


class MidiStream:
    """What has to be remembered of one device while it is open. It is the `detail` of that device's messages."""

    def __init__(self) -> None:
        self.parser = MidiParser()
        self.bad_timecode_count = 0
        self._decoder = MtcDecoder()

    def read_timecode(self, event: Event, time_ns: int) -> Event | None:
        """Takes a message that `is_mtc`, and returns the timecode's event.

        It returns the message itself if that gives no reading yet, and None if it is noise.
        """
        try:
            reading = self._decoder.push(event.payload, time_ns)
        except MalformedPacketError:
            self.bad_timecode_count += 1
            return None
        return timecode_event(MtcSettings.protocol, reading, time_ns, event.origins) if reading else event


def control_address(kind: ControlKind, number: int) -> str:
    return f"{kind} {number}"


def control_event(control: Control, raw: Event) -> Event:
    """Its address and its payload together are what an events file writes, such as `note 60` and `127 channel 1`."""
    value = "" if control.kind == "program" else f"{control.value} "
    payload = f"{value}channel {control.channel}".encode()
    return raw._replace(address=control_address(control.kind, control.number), payload=payload, detail=control)


def parse_event(text: str) -> Event:
    """Reads bytes in hex, or `KIND NUMBER [VALUE] [channel CHANNEL]`. Raises `ElsceneError` for anything else."""
    text = text.lower()
    # `cc` is also a byte, the program change of channel 13. At the start of a line, that is written `0xcc`.
    if found := _CONTROL.fullmatch(text):
        return Event(KIND, "", _read_control(found).message)
    words = text.replace(",", " ").split()
    if words[:1] in ([], ["cc"]) or not all(re.fullmatch(r"(0x)?([0-9a-f]{2})+", word) for word in words):
        raise ElsceneError("this is no MIDI message", _FORM)
    return Event(KIND, "", bytes.fromhex("".join(word.removeprefix("0x") for word in words)))


def _read_control(found: re.Match[str]) -> Control:
    kind = cast(ControlKind, found[1])
    if kind == "program" and found[3]:
        raise ElsceneError("a program change has no value", _FORM)
    if kind == "cc" and not found[3]:
        raise ElsceneError("a control change needs a value", f"{_FORM}; for the byte CC, write `0xcc`")
    value = MAX_MIDI_VALUE if found[3] in (None, "on") else 0 if found[3] == "off" else int(found[3])
    control = Control(kind, int(found[2]), value, int(found[4] or 1))
    if (largest := max(control.number, control.value)) > MAX_MIDI_VALUE:
        raise ElsceneError(f"MIDI has no number {largest}", f"write one from 0 to {MAX_MIDI_VALUE}")
    if not 1 <= control.channel <= _CHANNEL_COUNT:
        raise ElsceneError(f"MIDI has no channel {control.channel}", f"write one from 1 to {_CHANNEL_COUNT}")
    return control
