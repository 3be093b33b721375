"""Finds where notes and hits begin in a whole file."""

import numpy as np

from elscene.media.audio.sliding_windows import around, sliding_max, sliding_mean
from elscene.media.audio.spectral_flux import Flux, measure_flux
from elscene.media.audio.spectrogram import Spectrogram
from elscene.model.arrays import Indices, Samples
from elscene.model.sound import HOPS_A_SECOND

_PEAK_HOPS = 3
_MIN_SPACING_HOPS = 4

# The threshold is the sum of a constant, the nearby mean, a share of a wider mean, and an allowance for noise.
_MIN_RISE = 3.0
_MEAN_HOPS = 10
_CONTEXT_HOPS = 100
_CONTEXT_SHARE = 0.25
_NOISE_VARIATION = 0.13
_MUSIC_VARIATION = 0.18
_MEDIANS_IN_NOISE = 4.0
_MEDIANS_IN_MUSIC = 0.3

_SEARCH_HOPS = 3
_MIN_ATTACK = 1.8
"""If the sharpness rises by a smaller ratio there is no attack, and the flux's own peak is the better guess."""
_ATTACK_SHARE = 0.2
"""An attack's hop is the first to climb this share of the way to its top. A codec's pre-echo stays below it."""


def find_onsets(spectrogram: Spectrogram) -> Indices:
    """Returns the hops on which a note or a hit begins, in order."""
    if not spectrogram.loud:
        return np.zeros(0, np.int64)
    return pick_onsets(measure_flux(spectrogram, with_accents=False), spectrogram.total)


def pick_onsets(flux: Flux, total: Samples) -> Indices:
    """Returns the hops of the flux's peaks that are onsets. `total` is each hop's power above the noise."""
    rises = flux.rises
    threshold = _MIN_RISE + sliding_mean(rises, _MEAN_HOPS, _MEAN_HOPS)
    threshold += _CONTEXT_SHARE * sliding_mean(rises, _CONTEXT_HOPS, _CONTEXT_HOPS)
    threshold += _noise_allowance(flux)
    peaks = np.flatnonzero((rises > threshold) & (rises == sliding_max(rises, _PEAK_HOPS, _PEAK_HOPS)))
    is_audible = around(total, peaks, 0, _SEARCH_HOPS).any(axis=1)
    hops = np.unique(_on_attacks(peaks[is_audible & ~flux.is_end[peaks]], flux.sharpness))
    return hops[np.diff(hops, prepend=-_MIN_SPACING_HOPS) >= _MIN_SPACING_HOPS]


def _noise_allowance(flux: Flux) -> Samples:
    """Returns how much flux to put down to noise, judged second by second.

    Dense music has as much flux as loud noise, but its level varies more.
    """

    def seconds(curve: Samples) -> Samples:
        return np.pad(curve, (0, -len(curve) % HOPS_A_SECOND), "symmetric").reshape(-1, HOPS_A_SECOND)

    low, high = np.percentile(seconds(flux.level), (16, 84), axis=1)
    medians = np.interp((high - low) / 2, (_NOISE_VARIATION, _MUSIC_VARIATION), (_MEDIANS_IN_NOISE, _MEDIANS_IN_MUSIC))
    allowance = medians * np.median(seconds(flux.rises), axis=1)
    # A second in which loud noise starts or stops is judged like its neighbour.
    return sliding_max(allowance.astype(np.float32), 1, 1).repeat(HOPS_A_SECOND)[: len(flux.rises)]


def _on_attacks(peaks: Indices, sharpness: Samples) -> Indices:
    """Moves each peak to its attack.

    Log flux peaks as soon as the window's edge meets a loud attack, which is up to two hops early.
    """
    near = around(sharpness, peaks, -_SEARCH_HOPS - 1, _SEARCH_HOPS)
    base = near[:, :2].max(axis=1)
    climb = near[:, 2:]
    top = climb.max(axis=1)
    first = (climb >= (base + _ATTACK_SHARE * (top - base))[:, None]).argmax(axis=1)
    hops = np.where(top > _MIN_ATTACK * base, peaks + first + 1 - _SEARCH_HOPS, peaks)
    return hops.clip(0, len(sharpness) - 1)
