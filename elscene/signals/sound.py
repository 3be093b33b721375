"""The functions that turn a sound's spectrum and beats into levels. Scenes reach them as an `audio`'s members."""

import numpy as np

from elscene.model.sound import SPECTRUM_BANDS
from elscene.signals.arguments import Number, Place, Values
from elscene.signals.registry import describe


def _spectrum(place: Place, bands: Number) -> Values:
    """Draws a bar in each column, for the loudest band that the column spans. `bands` has a third axis for them."""
    spectra = np.broadcast_to(
        bands, (*np.shape(bands)[:2], SPECTRUM_BANDS) if np.ndim(bands) else (1, 1, SPECTRUM_BANDS)
    )
    columns = np.maximum.reduceat(spectra, np.arange(place.columns) * SPECTRUM_BANDS // place.columns, axis=-1)
    height = np.take_along_axis(columns, place.column[..., None], axis=-1)[..., 0]
    level: Values = np.clip(height * place.rows - (place.rows - 1 - place.row), 0.0, 1.0)
    return level


def _flash(age_s: Number, decay_s: Number) -> Values:
    level: Values = np.clip(1 - np.divide(age_s, decay_s), 0.0, 1.0)
    return level


SPECTRUM, FLASH = (describe(compute, extremes_at_ends=False) for compute in (_spectrum, _flash))
