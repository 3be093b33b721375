"""What pictures and text show at given instants."""

import logging
from functools import lru_cache

import numpy as np

from elscene.model.arrays import Floats
from elscene.model.picture import Align, PictureSignal, Size
from elscene.model.signal import InputValues, TextSignal
from elscene.render.instants import Instants
from elscene.signals.arguments import Place
from elscene.wording import printable, quoted

_log = logging.getLogger("elscene")
_FULL_INK = 255


def film_value(film: PictureSignal, elapsed: Instants, place: Place) -> Floats:
    reel = film.reels[Size(place.columns, place.rows)]
    numbers = np.zeros((1, 1), np.int64)
    if film.length_s is not None:
        progress = elapsed.phase(film.length_s) if film.loops else elapsed.turns(film.length_s)
        numbers = np.maximum(0, np.searchsorted(reel.starts, progress, side="right") - 1)
    return np.asarray(reel.frames[numbers, place.index], np.float64) / reel.full


def caption_value(caption: TextSignal, elapsed: Instants, place: Place, inputs: InputValues) -> Floats:
    size = Size(place.columns, place.rows)
    lettering = caption.lettering(size, inputs)
    if lettering.lacking and caption.texts(inputs) != caption.texts({}):
        _warn_once(lettering.lacking)
    width = lettering.ink.shape[1]
    if caption.columns_a_second:
        steps = np.floor(elapsed.turns(1 / abs(caption.columns_a_second))).astype(np.int64) % (width + size.columns)
        left = size.columns - steps if caption.columns_a_second > 0 else steps - width
    else:
        # Centred text that is too wide shows its start.
        spare = size.columns - width
        left = np.array([[{Align.LEFT: 0, Align.CENTER: max(0, spare // 2), Align.RIGHT: spare}[caption.align]]])
    columns = place.column - left
    if not width:
        return np.zeros(columns.shape)
    ink = lettering.ink.take(place.row * width + columns, mode="clip")
    return np.asarray(ink * ((columns >= 0) & (columns < width)) / _FULL_INK, np.float64)


@lru_cache(256)
def _warn_once(lacking: str) -> None:
    _log.warning("the font has no %s, which an input holds; a box stands in", quoted(map(printable, lacking)))
