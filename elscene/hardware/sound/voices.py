"""What the speaker plays, as a pure function of the show's clock."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from elscene.model.arrays import Samples
from elscene.model.sound import CHANNELS, RATE_HZ, SoundFile, Track
from elscene.model.units import SECOND_NS

SampleReader = Callable[[SoundFile, int, int], Samples]
"""Gives up to so many of a file's samples, from a place."""


class Ramp(NamedTuple):
    """The gain goes evenly from 0 to 1 or, if it does not rise, from 1 to 0."""

    start_ns: int
    length_ns: int
    rises: bool


@dataclass(frozen=True)
class Voice:
    """One scene's soundtrack. Its gain is the product of its ramps."""

    tracks: tuple[Track, ...]
    start_ns: int
    loop_s: Fraction | None
    ramps: tuple[Ramp, ...] = ()

    def stretches(self, first: int, count: int) -> Iterator[tuple[SoundFile, int]]:
        """Each file that sounds in these samples, with the place in it of the first of them."""
        own = first - sample_at(self.start_ns)
        pass_samples = (self.loop_s or 0) * RATE_HZ
        passes = (
            range(max(0, (own - 1) // pass_samples), (own + count) // pass_samples + 1) if pass_samples else range(1)
        )
        for number in passes:
            for sound, start_s in self.tracks:
                place = own - round((start_s + number * (self.loop_s or 0)) * RATE_HZ)
                if -count < place < sound.length_s * RATE_HZ:
                    yield sound, place

    def gains(self, first: int, count: int) -> Samples:
        gains = np.ones(count, np.float32)
        for start_ns, length_ns, rises in self.ramps:
            done = ((np.arange(count) + (first + 1 - sample_at(start_ns))) / max(1, sample_at(length_ns))).clip(0, 1)
            gains *= done if rises else 1 - done
        return gains


def sample_at(time_ns: int) -> int:
    return (time_ns * RATE_HZ + SECOND_NS // 2) // SECOND_NS


def is_sounding(voices: Iterable[Voice], first: int) -> bool:
    return any(next(voice.stretches(first, 1), None) and voice.gains(first, 1)[0] for voice in voices)


def mixed(voices: Sequence[Voice], first: int, count: int, read: SampleReader) -> Samples:
    block = np.zeros((count, CHANNELS), np.float32)
    for voice in voices:
        for sound, place in voice.stretches(first, count):
            skipped = max(0, -place)
            samples = read(sound, place + skipped, count - skipped)
            block[skipped : skipped + len(samples)] += samples * voice.gains(first + skipped, len(samples))[:, None]
    return block.clip(-1, 1)
