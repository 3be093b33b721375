"""Turns the bytes of one open MIDI device into events."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from elscene.clock import Clock
from elscene.sources.events import Event
from elscene.sources.midi.device_file import open_device, read_device
from elscene.sources.midi.events import KIND, MidiStream
from elscene.sources.osc.paced_reading import PacedReading
from elscene.sources.readers import Arrival, DeviceStatus

_BYTES_A_READ = 256


class OpenDevice:
    """Reads a device until it is closed or fails. Each opening starts a new stream, with no running status."""

    def __init__(
        self, path: Path, baud: int, status: DeviceStatus, clock: Clock, fail: Callable[[Exception], None]
    ) -> None:
        """`fail` gets an `OSError` when the device is unplugged. Raises `OSError` if it cannot be opened."""
        self.status = status
        self.origins: frozenset[str] = frozenset()
        self._clock = clock
        self._stream = MidiStream()
        self._descriptor = open_device(path, baud)
        try:
            self._reading = PacedReading(self._descriptor, self._read, fail)
        except OSError:
            os.close(self._descriptor)
            raise

    def close(self) -> None:
        self._reading.close()
        os.close(self._descriptor)

    def _read(self) -> Iterator[None]:
        stream, counts = self._stream, self.status.counts
        data = read_device(self._descriptor, _BYTES_A_READ)
        time_ns = self._clock.now_ns()
        messages = stream.parser.push(data)
        counts[Arrival.NOISE] += stream.parser.noise_count
        stream.parser.noise_count = 0
        for message in messages:
            self.status.emit(Event(KIND, "", message, time_ns=time_ns, origins=self.origins, detail=stream))
            if stream.bad_timecode_count:
                # That shows only once the message has been emitted, and so counted as unused.
                counts[Arrival.UNUSED] -= 1
                counts[Arrival.NOISE] += 1
                stream.bad_timecode_count = 0
            yield
