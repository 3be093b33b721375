"""Draws lamps as the pixels of a panel."""

import numpy as np
from PIL import Image

from elscene.model.arrays import Octets
from elscene.model.lamps import Lamps

_MIN_MESH_PITCH_PX = 4
_MESH_SHARE = 1 / 9
_MESH_COLOUR = (4, 7, 10)
_MESH_OPACITY = 0.6


def as_pixels(lamps: Lamps, colours: Octets) -> Image.Image:
    """Returns a picture with one pixel for each lamp's colour. A short last row is padded with the darkest colour."""
    filler = np.broadcast_to(colours.min(axis=0), (lamps.rows * lamps.columns - len(lamps), 3))
    return Image.fromarray(np.vstack([colours, filler]).reshape(lamps.rows, lamps.columns, 3))


class PanelScaler:
    """Enlarges a panel's picture, with the dark lines between its electrodes where there is room for them."""

    def __init__(self, lamps: Lamps, width_px: int, height_px: int) -> None:
        self._size_px = width_px, height_px
        pitch_px = min(width_px / lamps.columns, height_px / lamps.rows)
        self._filter = Image.Resampling.BOX if pitch_px < 1 else Image.Resampling.NEAREST
        self._mesh = None
        if pitch_px >= _MIN_MESH_PITCH_PX:
            gap_px = max(1, round(pitch_px * _MESH_SHARE))
            across, down = _gaps(lamps.columns, width_px, gap_px), _gaps(lamps.rows, height_px, gap_px)
            clear = np.outer(1 - _MESH_OPACITY * down, 1 - _MESH_OPACITY * across)
            self._mesh = Image.fromarray((255 * (1 - clear)).round().astype(np.uint8))

    def scaled(self, pixels: Image.Image) -> Image.Image:
        picture = pixels.resize(self._size_px, self._filter)
        if self._mesh:
            picture.paste(_MESH_COLOUR, mask=self._mesh)
        return picture


def _gaps(count: int, side_px: int, gap_px: int) -> Octets:
    """Returns 1 for each pixel along a side that lies in the gap between two lamps, and 0 for the others."""
    places = ((np.arange(side_px) + 0.5) * count / side_px).astype(int)
    return np.asarray(places != np.pad(places, (gap_px, 0))[:side_px], np.uint8)
