"""The events by which a reader says where a timecode stands."""

from elscene.protocols.timecode import TimecodeReading
from elscene.sources.events import Event

KIND = "timecode"


def timecode_event(
    address: str, reading: TimecodeReading, time_ns: int | None, origins: frozenset[str] = frozenset()
) -> Event:
    """`address` is the settings' `event_address`. `origins` has a sender's address, or a MIDI device's names."""
    return Event(KIND, address, time_ns=time_ns, origins=origins, detail=reading)
