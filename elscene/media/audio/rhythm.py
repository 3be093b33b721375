"""Onsets and beats of a whole file."""

import numpy as np

from elscene.media.audio.beats import track_beats
from elscene.media.audio.onsets import pick_onsets
from elscene.media.audio.spectral_flux import measure_flux
from elscene.media.audio.spectrogram import Spectrogram
from elscene.model.arrays import Indices


def find_onsets(spectrogram: Spectrogram) -> Indices:
    """The hops on which a note or a hit begins, in order."""
    if not spectrogram.loud:
        return np.zeros(0, np.int64)
    return pick_onsets(measure_flux(spectrogram, with_accents=False), spectrogram.total)


def find_beats(spectrogram: Spectrogram, tempo_bpm: float | None) -> Indices:
    """The hops on which a listener would tap, in order. The tempo, if it is given, is the one that they tap at."""
    if not spectrogram.loud:
        return np.zeros(0, np.int64)
    flux = measure_flux(spectrogram, with_accents=True)
    return track_beats(flux, pick_onsets(flux, spectrogram.total), spectrogram.total / spectrogram.loud, tempo_bpm)
