"""Measures the new sound in each hop, as spectral flux with a maximum filter, after Böck and Widmer's SuperFlux."""

from enum import IntEnum
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elscene.media.audio.bands import BIN_COUNTS, CENTRES_HZ
from elscene.media.audio.sliding_windows import sliding_max, sliding_mean, with_neighbours
from elscene.media.audio.spectrogram import Spectrogram
from elscene.model.arrays import Indices, Samples

# Bands this far below the sound around them count for little, so neither the master's level nor a codec matters.
_FLOOR = 2e-5
_NOISE_MARGIN = 4.0
_PASSAGE_HOPS = 150
_QUIETEST_PASSAGE = 3e-3

_BASS = slice(int(np.searchsorted(CENTRES_HZ, 140)))
_PITCHED = slice(int(np.searchsorted(CENTRES_HZ, 2500)))

_LAG_HOPS = 2
_NOTE_HOPS = 16
_HELD_AT_HOPS, _ABSENT_AT_HOPS = (4, 10, 16), (-3, -9, -15)
_MARGIN_HOPS = _NOTE_HOPS

_CLEAR_HOPS = 4
"""A window this far from a peak of the flux holds next to nothing of its cause."""
_FALL_AT_END = 10.0
_MAX_SPLATTER = 0.5
_MAX_LEFT = 0.05
_CHANCE_RISE = 1.0
"""A band's log power may rise this far by chance."""


class Accent(IntEnum):
    """A kind of evidence for a beat."""

    RISE = 0
    """This is the rise in log power."""
    LOUDNESS_RISE = 1
    """Unlike the rise in log power, this tells a hard hit from a soft one."""
    BASS_RISE = 2
    """This is the rise in the amplitude of the bass."""
    NEW_NOTES = 3
    OLD_NOTES = 4
    """These are notes that end. Together with the new ones, they show a change of harmony."""


class Flux(NamedTuple):
    """The curves from which onsets and beats are found. Each has a value for each hop."""

    rises: Samples
    """This is the rise in log power, summed over the bands."""
    is_end: NDArray[np.bool_]
    """It is true at a peak of the rises that is only the click of a sound that is cut off."""
    level: Samples
    """This is the mean log power of the bands above the bass."""
    sharpness: Samples
    accents: Samples
    """It has a row for each `Accent`, or no rows if they were not asked for."""


def measure_flux(spectrogram: Spectrogram, *, with_accents: bool) -> Flux:
    """Returns the flux of a whole file, which must not be silent."""
    count = spectrogram.hop_count
    passage = sliding_mean(spectrogram.total / spectrogram.loud, _PASSAGE_HOPS, _PASSAGE_HOPS)
    floors = np.pad(_FLOOR * np.maximum(passage, _QUIETEST_PASSAGE), _MARGIN_HOPS, "edge")
    noise = (_NOISE_MARGIN * spectrogram.noise / spectrogram.loud * (1 + 2 / np.sqrt(BIN_COUNTS))).astype(np.float32)
    kinds = len(Accent) if with_accents else 0
    curves = np.empty((3 + kinds, count), np.float32)
    flux = Flux(
        rises=curves[0], is_end=np.zeros(count, np.bool_), level=curves[1], sharpness=curves[2], accents=curves[3:]
    )
    start = 0
    for piece in spectrogram.pieces(lead=_MARGIN_HOPS, tail=_MARGIN_HOPS):
        stop = start + len(piece.sharpness) - 2 * _MARGIN_HOPS
        # Each band is a row, so that a shift in time or in pitch is a cheap slice.
        powers = np.multiply(piece.powers.T, np.float32(1 / spectrogram.loud), order="C")
        np.maximum(powers, noise[:, None], out=powers)
        powers += floors[start : stop + 2 * _MARGIN_HOPS]
        levels = np.log(powers)
        flux.rises[start:stop] = rises = _rises(levels)
        peaks = np.flatnonzero((rises > 0) & (rises == sliding_max(rises, 2, 2)))
        flux.is_end[start + peaks] = _are_ends(powers, peaks + _MARGIN_HOPS, rises[peaks])
        flux.level[start:stop] = _shifted(levels[_BASS.stop :], 0).mean(axis=0)
        flux.sharpness[start:stop] = _shifted(piece.sharpness, 0) / spectrogram.loud
        if with_accents:
            flux.accents[:, start:stop] = _accents(rises, np.sqrt(np.sqrt(powers, out=powers), out=powers))
        start = stop
    return flux


def _shifted(values: Samples, hops: int) -> Samples:
    """Returns a piece without its margins, read `hops` later."""
    return values[..., _MARGIN_HOPS + hops : values.shape[-1] - _MARGIN_HOPS + hops]


def _rises(levels: Samples) -> Samples:
    """Returns how far the log powers rise above earlier ones.

    The neighbouring bands count too, against vibrato, and so do several hops, against noise and beating.
    """
    before = np.maximum(_shifted(levels, -_LAG_HOPS), _shifted(levels, -_LAG_HOPS - 1))
    np.maximum(before, _shifted(levels, -_LAG_HOPS - 2), out=before)
    return _excess(_shifted(levels, 0), with_neighbours(before))


def _are_ends(powers: Samples, peaks: Indices, rises: Samples) -> NDArray[np.bool_]:
    """Returns which peaks are the ends of sounds.

    An abrupt end spreads over the bands like a click, but takes away more power than it brings, and leaves nothing new.
    """
    before = np.maximum(powers[:, peaks - _CLEAR_HOPS], powers[:, peaks - _CLEAR_HOPS + 1])
    during, after = powers[:, peaks + 1], powers[:, peaks + _CLEAR_HOPS]
    lost = _excess(before, _FALL_AT_END * after)
    is_fall = _excess(during, before) < _MAX_SPLATTER * lost
    return is_fall & (_excess(np.log(after / before), np.float32(_CHANCE_RISE)) < _MAX_LEFT * rises)


def _accents(rises: Samples, loudness: Samples) -> tuple[Samples, ...]:
    """Returns a curve for each `Accent`, in order. `loudness` is the fourth root of power."""
    bass = np.square(loudness[_BASS])
    pitched = loudness[_PITCHED]
    held = reduce(np.minimum, (_shifted(pitched, hops) for hops in _HELD_AT_HOPS))
    earlier = reduce(np.maximum, (_shifted(pitched, hops) for hops in _ABSENT_AT_HOPS))
    sums = pitched
    width = 1
    while width < _NOTE_HOPS:
        sums = sums[:, :-width] + sums[:, width:]
        width = 2 * width
    count = len(rises)
    return (
        rises,
        _excess(_shifted(loudness, 1), _shifted(loudness, -_LAG_HOPS)),
        _excess(_shifted(bass, _LAG_HOPS), _shifted(bass, -_LAG_HOPS)),
        _excess(held, earlier),
        _excess(sums[:, :count], sums[:, _NOTE_HOPS : _NOTE_HOPS + count]),
    )


def _excess(values: Samples, others: Samples | np.float32) -> Samples:
    """Returns by how much `values` exceed `others`, summed over the bands in which they do."""
    differences = values - others
    return np.asarray(np.maximum(differences, 0, out=differences).sum(axis=0))
