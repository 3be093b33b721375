"""Decodes LTC from blocks of sound, on whichever channel has it."""

import math

from elscene.model.arrays import Samples
from elscene.protocols.ltc import TimedReading, WordDecoder
from elscene.sources.timecode.biphase import BitSlicer, EdgeFinder

_CHANNEL_TIMEOUT_S = 0.5


class _Channel:
    def __init__(self, rate_hz: int) -> None:
        self._edges = EdgeFinder(rate_hz)
        self._bits = BitSlicer()
        self.words = WordDecoder()

    def push(self, samples: Samples) -> list[TimedReading]:
        return [each for bit in self._bits.push(self._edges.push(samples)) for each in self.words.push(*bit)]


class LtcDecoder:
    """Decodes each channel by itself, and keeps to one until that has had no timecode for half a second."""

    def __init__(self, rate_hz: int, channel_count: int = 1) -> None:
        self.noise_count = 0
        """How many words have been rejected. Once a channel has had timecode, only its own count."""
        self._channels = [_Channel(rate_hz) for _ in range(channel_count)]
        self._followed: int | None = None
        self._heard_s = -math.inf

    def push(self, block: Samples) -> list[TimedReading]:
        """Takes a column for each channel, and returns readings whose times are seconds from the first sample."""
        found = []
        for number, channel in enumerate(self._channels):
            before = channel.words.noise_count
            found += [(each.time_s, number, each) for each in channel.push(block[:, number])]
            if self._followed in (None, number):
                self.noise_count += channel.words.noise_count - before
        readings = []
        for time_s, number, reading in sorted(found):
            if number == self._followed or time_s - self._heard_s > _CHANNEL_TIMEOUT_S:
                self._followed = number
                self._heard_s = time_s
                readings.append(reading)
        return readings
