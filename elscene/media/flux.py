"""How much new sound each hop brings: spectral flux with a maximum filter, after Böck and Widmer's SuperFlux."""

from enum import IntEnum
from functools import reduce
from typing import NamedTuple

import numpy as np

from elscene.media.bands import BIN_COUNTS, CENTRES_HZ
from elscene.media.curves import sliding_mean
from elscene.media.spectrogram import Spectrogram
from elscene.model.arrays import Samples

# Bands this far below the sound around them count for little, so neither the master's level nor a codec matters.
_FLOOR = 3e-5
_NOISE_MARGIN = 4.0
_PASSAGE_HOPS = 150
_QUIETEST_PASSAGE = 3e-3

_BASS = slice(int(np.searchsorted(CENTRES_HZ, 140)))
_PITCHED = slice(int(np.searchsorted(CENTRES_HZ, 2500)))

_LAG_HOPS = 2
_NOTE_HOPS = 16
_HELD_AT_HOPS, _ABSENT_AT_HOPS = (4, 10, 16), (-3, -9, -15)
_MARGIN_HOPS = _NOTE_HOPS


class Accent(IntEnum):
    """Kinds of evidence for a beat."""

    BASS_RISE = 0
    UPPER_RISE = 1
    SWELL = 2
    """The rise in loudness, which unlike that in log power tells a hard hit from a soft one."""
    THUMP = 3
    """The rise in the amplitude of the bass."""
    NEW_NOTES = 4
    OLD_NOTES = 5
    """Notes that end. With the new ones, they make a change of harmony."""


class Flux(NamedTuple):
    rises: Samples
    """The sum over the bands of the rise in log power."""
    sharp: Samples
    accents: Samples
    """A row for each Accent, if they were asked for."""


def measure_flux(spectrogram: Spectrogram, *, with_accents: bool) -> Flux:
    """The file must have some sound in it."""
    count = spectrogram.hop_count
    passage = sliding_mean(spectrogram.total / spectrogram.loud, _PASSAGE_HOPS, _PASSAGE_HOPS)
    floors = np.pad(_FLOOR * np.maximum(passage, _QUIETEST_PASSAGE), _MARGIN_HOPS, "edge")
    noise = (_NOISE_MARGIN * spectrogram.noise / spectrogram.loud * (1 + 2 / np.sqrt(BIN_COUNTS))).astype(np.float32)
    kinds = len(Accent) if with_accents else 0
    flux = Flux(np.empty(count, np.float32), np.empty(count, np.float32), np.empty((kinds, count), np.float32))
    start = 0
    for piece in spectrogram.pieces(lead=_MARGIN_HOPS, tail=_MARGIN_HOPS):
        stop = start + len(piece.sharp) - 2 * _MARGIN_HOPS
        # A row a band, so that a shift in time or in pitch is a cheap slice.
        powers = np.multiply(piece.powers.T, np.float32(1 / spectrogram.loud), order="C")
        np.maximum(powers, noise[:, None], out=powers)
        powers += floors[start : stop + 2 * _MARGIN_HOPS]
        levels = np.log(powers)
        rises = _rises(levels)
        flux.rises[start:stop] = rises.sum(axis=0)
        flux.sharp[start:stop] = _shifted(piece.sharp, 0) / spectrogram.loud
        if with_accents:
            flux.accents[:, start:stop] = _accents(rises, np.sqrt(np.sqrt(powers, out=powers), out=powers))
        start = stop
    return flux


def _shifted(values: Samples, hops: int) -> Samples:
    """A piece without its margins, so many hops later."""
    return values[..., _MARGIN_HOPS + hops : values.shape[-1] - _MARGIN_HOPS + hops]


def _rises(levels: Samples) -> Samples:
    """Above the neighbouring bands too, against vibrato, and above several hops, against noise and beating."""
    before = np.maximum(_shifted(levels, -_LAG_HOPS), _shifted(levels, -_LAG_HOPS - 1))
    np.maximum(before, _shifted(levels, -_LAG_HOPS - 2), out=before)
    widened = before.copy()
    np.maximum(widened[1:], before[:-1], out=widened[1:])
    np.maximum(widened[:-1], before[1:], out=widened[:-1])
    rises = np.subtract(_shifted(levels, 0), widened, out=widened)
    return np.maximum(rises, 0, out=rises)


def _accents(rises: Samples, loudness: Samples) -> tuple[Samples, ...]:
    bass, pitched = np.square(loudness[_BASS]), loudness[_PITCHED]
    held = reduce(np.minimum, (_shifted(pitched, hops) for hops in _HELD_AT_HOPS))
    earlier = reduce(np.maximum, (_shifted(pitched, hops) for hops in _ABSENT_AT_HOPS))
    sums, width = pitched, 1
    while width < _NOTE_HOPS:
        sums, width = sums[:, :-width] + sums[:, width:], 2 * width
    count = rises.shape[1]
    return (
        rises[_BASS].sum(axis=0),
        rises[_BASS.stop :].sum(axis=0),
        _excess(_shifted(loudness, 1), _shifted(loudness, -_LAG_HOPS)),
        _excess(_shifted(bass, _LAG_HOPS), _shifted(bass, -_LAG_HOPS)),
        _excess(held, earlier),
        _excess(sums[:, :count], sums[:, _NOTE_HOPS : _NOTE_HOPS + count]) / _NOTE_HOPS,
    )


def _excess(values: Samples, others: Samples) -> Samples:
    differences = values - others
    return np.asarray(np.maximum(differences, 0, out=differences).sum(axis=0))
