"""How much new sound each hop brings: spectral flux with a maximum filter, after Böck and Widmer's SuperFlux."""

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

_REGISTER_EDGES_HZ = (0, 150, 600, 3000, np.inf)
_REGISTERS = np.diff(np.greater.outer(_REGISTER_EDGES_HZ, CENTRES_HZ).astype(np.float32), axis=0)
_PITCHED = slice(int(np.searchsorted(CENTRES_HZ, 2500)))
_BASS = slice(int(np.searchsorted(CENTRES_HZ, 260)))

_LAG_HOPS = 2
_NOTE_HOPS = 16
_MARGIN_HOPS = _NOTE_HOPS + _LAG_HOPS


class Flux(NamedTuple):
    rises: Samples
    """The sum over the bands of the rise in log power."""
    sharp: Samples
    accents: Samples
    """A row for each kind of evidence for a beat: the rise in each register from the bass up, the rise in loudness,
    and the notes that begin and last, in the bass and in all. No rows unless asked for."""


def measure_flux(spectrogram: Spectrogram, *, with_accents: bool) -> Flux:
    """The file must have some sound in it."""
    count = spectrogram.hop_count
    passage = sliding_mean(spectrogram.total / spectrogram.loud, _PASSAGE_HOPS, _PASSAGE_HOPS)
    floors = np.pad(_FLOOR * np.maximum(passage, _QUIETEST_PASSAGE), _MARGIN_HOPS, "edge")
    noise = (_NOISE_MARGIN * spectrogram.noise / spectrogram.loud * (1 + 2 / np.sqrt(BIN_COUNTS))).astype(np.float32)
    kinds = len(_REGISTERS) + 3 if with_accents else 0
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
            loudness = np.sqrt(np.sqrt(powers, out=powers), out=powers)
            notes = _new_notes(loudness[_PITCHED])
            swell = np.maximum(_shifted(loudness, 1) - _shifted(loudness, -_LAG_HOPS), 0).sum(axis=0)
            flux.accents[:, start:stop] = (*(_REGISTERS @ rises), swell, notes[_BASS].sum(axis=0), notes.sum(axis=0))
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


def _new_notes(loudness: Samples) -> Samples:
    """How much louder each band is for a while after the hop than it was before: a change of harmony, not a tick."""
    sums, width = loudness, 1
    while width < _NOTE_HOPS:
        sums, width = sums[:, :-width] + sums[:, width:], 2 * width
    count = loudness.shape[1] - 2 * _MARGIN_HOPS
    gains = sums[:, _MARGIN_HOPS:][:, :count] - sums[:, _MARGIN_HOPS - width :][:, :count]
    return np.maximum(gains / width, 0)
