"""Computes the levels that pictures and text show at given instants."""

import logging
from functools import lru_cache

import numpy as np

from elscene.model.arrays import Floats
from elscene.model.picture import Align, PictureSignal, Size
from elscene.model.signal import TextSignal
from elscene.render.instants import Instants
from elscene.signals.arguments import Place
from elscene.wording import printable, quoted

_log = logging.getLogger("elscene")
_FULL_INK = 255


def picture_value(picture: PictureSignal, elapsed: Instants, place: Place) -> Floats:
    cache = picture.frame_caches[Size(place.columns, place.rows)]
    numbers = np.zeros((1, 1), np.int64)
    if picture.length_s is not None:
        progress = elapsed.phase(picture.length_s) if picture.loops else elapsed.turns(picture.length_s)
        numbers = np.maximum(0, np.searchsorted(cache.starts, progress, side="right") - 1)
    return np.asarray(cache.frames[numbers, place.index], np.float64) / cache.full


def text_value(text: TextSignal, lines: tuple[str, ...], elapsed: Instants, place: Place) -> Floats:
    size = Size(place.columns, place.rows)
    lettering = text.typesetter.set(lines, size)
    if lettering.lacking and lines != text.first_texts:
        _warn_once(lettering.lacking)
    width = lettering.ink.shape[1]
    if text.columns_a_second:
        steps = np.floor(elapsed.turns(1 / abs(text.columns_a_second))).astype(np.int64) % (width + size.columns)
        left = size.columns - steps if text.columns_a_second > 0 else steps - width
    else:
        # Centred text that is too wide shows its start.
        spare = size.columns - width
        left = np.array([[{Align.LEFT: 0, Align.CENTER: max(0, spare // 2), Align.RIGHT: spare}[text.align]]])
    columns = place.column - left
    if not width:
        return np.zeros(columns.shape)
    ink = lettering.ink.take(place.row * width + columns, mode="clip")
    return np.asarray(ink * ((columns >= 0) & (columns < width)) / _FULL_INK, np.float64)


@lru_cache(256)
def _warn_once(lacking: str) -> None:
    _log.warning("the font has no %s, which an input holds; a box stands in", quoted(map(printable, lacking)))
