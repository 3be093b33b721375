"""Writes and reads a whole file's band powers, from which its levels, onsets and beats are computed."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from elscene.media.audio.bands import BAND_COUNT, BandSplitter, Hops, mono
from elscene.media.audio.decoding.stream import SampleStream
from elscene.media.audio.noise import SEGMENT_HOPS, SILENCE, ceiling, classify_segments
from elscene.model.arrays import Floats, Samples
from elscene.model.sound import HOPS_A_SECOND

_PIECE_HOPS = 50 * SEGMENT_HOPS
_ROW_BYTES = 2 * (BAND_COUNT + 1)
_TRAILER = np.dtype("<u8")
_MAX_POWER = 1e19

# The quietest hiss counts as the file's noise if it is this far below its loud passages, or this quiet outright.
_HISS_BELOW_LOUD = 10**-2.5
_QUIET_HISS_POWER = 10**-3.5
_LOUD_PERCENTILE = 95


def write_spectrogram(stream: SampleStream, target: IO[bytes], on_progress: Callable[[int, int], None]) -> None:
    """Measures the stream, and writes a row for each hop, then the sample count and the rate.

    The rows are fourth roots in half floats, which hold any power to a part in 500.
    """
    splitter = BandSplitter(stream.rate_hz)

    def write(hops: Hops) -> None:
        target.write(np.sqrt(np.sqrt(np.column_stack(hops).clip(0, _MAX_POWER))).astype("<f2").tobytes())

    # The next block is decoded while this one is measured.
    with ThreadPoolExecutor(1) as decoder, np.errstate(over="ignore"):
        blocks = map(mono, stream.blocks)
        ahead = decoder.submit(next, blocks, None)
        while (block := ahead.result()) is not None:
            ahead = decoder.submit(next, blocks, None)
            write(splitter.push(block))
            on_progress(splitter.sample_count, max(splitter.sample_count, stream.estimated_count))
    write(splitter.finish())
    target.write(np.array([splitter.sample_count, stream.rate_hz], _TRAILER).tobytes())


def loud_power(powers: NDArray[np.floating[Any]]) -> float:
    """Returns the power of the loud passages, however rare they are.

    Pauses do not lower it, and one bang does not raise it.
    """
    sounding = powers[powers > 0.1 * powers.mean()]
    return float(np.percentile(sounding, _LOUD_PERCENTILE)) if len(sounding) else 0.0


class Spectrogram:
    """A file that `write_spectrogram` made. It stays on disk, and is read a piece at a time."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.hop_count = path.stat().st_size // _ROW_BYTES
        sample_count, rate_hz = np.fromfile(path, _TRAILER, offset=self.hop_count * _ROW_BYTES).tolist()
        self.length_s = Fraction(sample_count, max(1, rate_hz))

    @classmethod
    def is_whole(cls, path: Path) -> bool:
        """Returns whether the file's size agrees with the length that it states."""
        found = cls(path) if path.stat().st_size % _ROW_BYTES == 2 * _TRAILER.itemsize else None
        return found is not None and found.hop_count == math.ceil(found.length_s * HOPS_A_SECOND) + 1

    def read(self, start: int, stop: int) -> Hops:
        """Returns the hops from `start` up to `stop`. Those outside the sound are silent."""
        first, last = (min(max(hop, 0), self.hop_count) for hop in (start, stop))
        rows = np.zeros((stop - start, BAND_COUNT + 1), np.float32)
        if first < last:
            stored = np.fromfile(self._path, "<f2", (last - first) * rows.shape[1], offset=first * _ROW_BYTES)
            rows[first - start : last - start] = stored.reshape(last - first, -1)
        np.square(np.square(rows, out=rows), out=rows)
        return Hops(rows[:, :-1], rows[:, -1])

    def pieces(self, *, lead: int = 0, tail: int = 0) -> Iterator[Hops]:
        """Yields all hops in order, in pieces that have `lead` extra hops before them and `tail` after them."""
        for start in range(0, self.hop_count, _PIECE_HOPS):
            yield self.read(start - lead, min(start + _PIECE_HOPS, self.hop_count) + tail)

    @property
    def total(self) -> Samples:
        """Returns each hop's power above the noise, which is 0 in silence and hiss."""
        return self._total_and_noise[0]

    @property
    def noise(self) -> Floats:
        """Returns each band's mean power where there is only hiss."""
        return self._total_and_noise[1]

    @cached_property
    def loud(self) -> float:
        """Returns the power of the loud passages, or 0 if there is nothing but silence and hiss."""
        return loud_power(self.total)

    @cached_property
    def _total_and_noise(self) -> tuple[Samples, Floats]:
        totals = []
        hisses = []
        for piece in self.pieces():
            totals.append(piece.powers.sum(axis=1))
            segments = classify_segments(piece.powers)
            hisses.append(segments.powers[segments.is_hiss & (segments.powers.sum(axis=1) > SILENCE)])
        total = np.concatenate(totals)
        hiss = np.concatenate(hisses)
        noise = np.full(BAND_COUNT, SILENCE / BAND_COUNT)
        hiss = hiss[hiss.sum(axis=1) < max(loud_power(total) * _HISS_BELOW_LOUD, _QUIET_HISS_POWER)]
        if len(hiss):
            # The median is used, since a fade to silence passes through quieter hiss.
            typical = np.median(hiss.sum(axis=1))
            noise += hiss[hiss.sum(axis=1) <= 2 * typical].max(axis=0)
        floor = float(ceiling(noise, np.ones((BAND_COUNT, 1)))[0])
        return np.maximum(total - np.float32(floor), 0), noise
