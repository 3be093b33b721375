"""How much new sound each hop brings: spectral flux with a maximum filter, after Böck and Widmer's SuperFlux."""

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
"""A rise in log power that a band may show by chance."""


class Accent(IntEnum):
    """Kinds of evidence for a beat."""

    RISE = 0
    LOUDNESS_RISE = 1
    """The rise in loudness, which unlike that in log power tells a hard hit from a soft one."""
    BASS_RISE = 2
    """The rise in the amplitude of the bass."""
    NEW_NOTES = 3
    OLD_NOTES = 4
    """Notes that end. With the new ones, they make a change of harmony."""


class Flux(NamedTuple):
    rises: Samples
    """The sum over the bands of the rise in log power."""
    is_end: NDArray[np.bool_]
    """At a peak of the rises, whether it is only the splash of a sound that is cut off."""
    level: Samples
    """The mean over the bands of the log power."""
    sharpness: Samples
    accents: Samples
    """A row for each Accent, if they were asked for."""


def measure_flux(spectrogram: Spectrogram, *, with_accents: bool) -> Flux:
    """The file must have some sound in it."""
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
        # A row a band, so that a shift in time or in pitch is a cheap slice.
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
    """A piece without its margins, so many hops later."""
    return values[..., _MARGIN_HOPS + hops : values.shape[-1] - _MARGIN_HOPS + hops]


def _rises(levels: Samples) -> Samples:
    """Above the neighbouring bands too, against vibrato, and above several hops, against noise and beating."""
    before = np.maximum(_shifted(levels, -_LAG_HOPS), _shifted(levels, -_LAG_HOPS - 1))
    np.maximum(before, _shifted(levels, -_LAG_HOPS - 2), out=before)
    return _excess(_shifted(levels, 0), with_neighbours(before))


def _are_ends(powers: Samples, peaks: Indices, rises: Samples) -> NDArray[np.bool_]:
    """A cut spreads over the bands like a click, but takes away more power than it brings, and leaves nothing new."""
    before = np.maximum(powers[:, peaks - _CLEAR_HOPS], powers[:, peaks - _CLEAR_HOPS + 1])
    during, after = powers[:, peaks + 1], powers[:, peaks + _CLEAR_HOPS]
    lost = _excess(before, _FALL_AT_END * after)
    is_fall = _excess(during, before) < _MAX_SPLATTER * lost
    return is_fall & (_excess(np.log(after / before), np.float32(_CHANCE_RISE)) < _MAX_LEFT * rises)


def _accents(rises: Samples, loudness: Samples) -> tuple[Samples, ...]:
    """In the order of Accent. Loudness is the fourth root of power."""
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
    """Summed over the bands in which there is any."""
    differences = values - others
    return np.asarray(np.maximum(differences, 0, out=differences).sum(axis=0))
