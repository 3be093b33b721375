"""Measures how strongly each hop of the last ten seconds of live sound is accented."""

from typing import NamedTuple

import numpy as np

from elscene.media.audio.bands import BAND_COUNT, BIN_COUNTS, CENTRES_HZ
from elscene.media.audio.sliding_windows import with_neighbours
from elscene.model.arrays import Floats, Samples

BLOCK_HOPS = 10
"""Hops are measured this many at a time, since most of numpy's cost is in its calls."""
HISTORY_HOPS = 1020
LOOKAHEAD_HOPS = 8
"""A hop's accent is known this much later, when it shows whether new notes are held."""

_MIN_BAND_SHARE = 5e-6
"""A band with less than this share of the loud passages' power hardly counts."""
_CHANCE_RISES = np.log1p(2 / np.sqrt(BIN_COUNTS[:, None]))
"""In noise, each band's log power rises this far by chance."""
_MIN_ATTACK_RISE = 2.0
"""In hum and in a held note, all the bands together rise beyond chance by less than this."""
_BASS = slice(int(np.searchsorted(CENTRES_HZ, 140)))
_PITCHED = slice(int(np.searchsorted(CENTRES_HZ, 2500)))
_WEIGHTS = np.array([[1.5, 2.0, 0.0, 0.7, 1.0, 1.6], [1.8, 1.2, 1.3, 0.9, 0.8, 2.1]])
"""These weigh the kinds of accent, in the order of `_accents`. The rows are for the tempo and for the phase.

Hi-hats show the tempo well, but as often fall between beats as on them. The weights are rounded from a fit to music.
"""
_BLUR = np.hanning(9)[1:-1]
_TREND_REACH_HOPS = 30

_SPAN_HOPS = BLOCK_HOPS + 2 * LOOKAHEAD_HOPS
_OFFSETS = np.arange(_SPAN_HOPS)[:, None] - LOOKAHEAD_HOPS - np.arange(BLOCK_HOPS)
_BEFORE_LESS_AFTER = (-np.sign(_OFFSETS) * (np.abs(_OFFSETS) <= LOOKAHEAD_HOPS)).astype(np.float32)


class Strengths(NamedTuple):
    """Two mixes of the accents. Each has the latest hop first, a mean of about 0 and a variance of 1."""

    for_tempo: Floats
    for_phase: Floats


class AccentHistory:
    """Keeps the kinds of accent that also give a file's beats, measured with a shorter look-ahead."""

    def __init__(self) -> None:
        self._powers = np.zeros((BAND_COUNT, _SPAN_HOPS), np.float32)
        self._accents = np.zeros((_WEIGHTS.shape[1], HISTORY_HOPS))

    def add(self, block: Samples, loud: float) -> bool:
        """Adds a block, which has a row of band powers for each hop, and returns whether a note or a hit begins.

        `loud` is the power of recent loud passages.
        """
        self._powers[:, :-BLOCK_HOPS] = self._powers[:, BLOCK_HOPS:]
        self._powers[:, -BLOCK_HOPS:] = block.T
        powers = self._powers + np.float32(_MIN_BAND_SHARE * loud)
        rises = _rises(powers)
        self._accents[:, BLOCK_HOPS:] = self._accents[:, :-BLOCK_HOPS]
        # The root keeps one great hit, such as the first after silence, from outweighing the rest.
        self._accents[:, :BLOCK_HOPS] = np.sqrt(_accents(powers, rises)[:, ::-1])
        return bool(np.maximum(rises - _CHANCE_RISES, 0).sum(axis=0).max() > _MIN_ATTACK_RISE)

    def strengths(self, hop_count: int) -> Strengths:
        """Mixes the accents of the last `hop_count` hops, after scaling each kind to the same variance."""
        accents = self._accents[:, :hop_count]
        deviations = accents - accents.mean(axis=1, keepdims=True)
        spreads = np.sqrt(np.einsum("ij,ij->i", deviations, deviations))
        return Strengths(*map(_standardised, _WEIGHTS / (spreads + 1e-9) @ deviations))


def _at(bands: Samples, hops: int) -> Samples:
    """Returns the block in the middle of a span, read `hops` later."""
    return bands[:, LOOKAHEAD_HOPS + hops : LOOKAHEAD_HOPS + hops + BLOCK_HOPS]


def _rises(powers: Samples) -> Samples:
    """Returns how far each band's log power lies above what it and its neighbours have just held."""
    before = np.maximum(np.maximum(_at(powers, -2), _at(powers, -3)), _at(powers, -4))
    return np.asarray(np.log(_at(powers, 0) / with_neighbours(before)))


def _accents(powers: Samples, rises: Samples) -> Samples:
    """Returns a row for each kind of accent.

    The kinds are the rises in log power, in loudness, in the loudness of the pitched bands and in the amplitude of the
    bass, then the notes that begin and are held, and the notes that end.
    """
    amplitudes = np.sqrt(powers)
    loudness = np.sqrt(amplitudes)
    bass, notes = amplitudes[_BASS], loudness[_PITCHED]
    louder = _at(loudness, 1) - _at(loudness, -2)
    held = np.minimum(_at(notes, 3), _at(notes, LOOKAHEAD_HOPS))
    changes = (
        rises,
        louder,
        louder[_PITCHED],
        _at(bass, 2) - _at(bass, -2),
        held - np.maximum(_at(notes, -3), _at(notes, -LOOKAHEAD_HOPS)),
        notes @ _BEFORE_LESS_AFTER,
    )
    return np.array([np.maximum(change, 0).sum(axis=0) for change in changes])


def _standardised(curve: Floats) -> Floats:
    """Returns the curve smoothed, without its trend, and with a variance of 1."""
    curve = np.convolve(curve, _BLUR, "same")
    reach, width = _TREND_REACH_HOPS, 2 * _TREND_REACH_HOPS + 1
    # Mirroring the ends keeps the newest hops, which matter most, free of a false trend.
    sums = np.concatenate([curve[reach::-1], curve, curve[: -reach - 1 : -1]]).cumsum()
    curve -= (sums[width:] - sums[:-width]) / width
    return np.asarray(curve / np.sqrt(curve @ curve / len(curve) + 1e-12))
