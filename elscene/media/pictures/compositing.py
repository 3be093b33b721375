"""Builds an animation's frames from patches, as browsers do.

Pillow decodes each patch but does not put them together: it blends half-clear APNG pixels wrongly, and clears a GIF to
its background colour.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from fractions import Fraction
from pathlib import Path

import numpy as np

from elscene.media.pictures.decoding import PixelReader, opened
from elscene.model.arrays import Samples
from elscene.model.picture import Plane


class Disposal(Enum):
    """What happens to a patch's area before the next patch is drawn."""

    KEEP = auto()
    CLEAR = auto()
    RESTORE = auto()


@dataclass(frozen=True)
class Patch:
    """The rectangle that one frame of a GIF or an APNG draws over the frames before it."""

    content: bytes
    """The pixels are held as a complete file of one still."""
    left: int
    top: int
    delay_s: Fraction
    disposal: Disposal
    blends: bool = True


@dataclass(frozen=True)
class PatchSequence:
    """An animation as the size of its canvas and the patches that are drawn on it in turn."""

    width: int
    height: int
    patches: list[Patch]

    def frames(self, path: Path, plane: Plane) -> Iterator[Samples]:
        """Yields each frame. The same array is reused for all of them."""
        canvas = np.zeros((self.height, self.width), np.float32)
        for patch in self.patches:
            with opened(path, patch.content) as image:
                area = canvas[patch.top : patch.top + image.height, patch.left : patch.left + image.width]
                before = area.copy() if patch.disposal is Disposal.RESTORE else 0
                pixels = PixelReader(image)
                visible = (0, 0, area.shape[1], area.shape[0])
                area *= 1 - pixels.read(Plane.OPACITY, visible) if patch.blends else 0
                area += pixels.read(plane, visible)
            yield canvas
            if patch.disposal is not Disposal.KEEP:
                area[:] = before
