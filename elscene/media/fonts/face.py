"""Defines the interface that pixel fonts and outline fonts share."""

from typing import Protocol

import numpy as np

from elscene.model.arrays import Octets

FULL = 255


class Face(Protocol):
    """A font at one size."""

    @property
    def height(self) -> int:
        """Returns the height of a line, in rows."""

    @property
    def gap(self) -> int:
        """Returns the rows to leave between lines where there is room."""

    def has(self, char: str) -> bool: ...

    def advance(self, char: str) -> int:
        """Returns about how many columns the character takes."""

    def draw(self, line: str) -> Octets:
        """Returns the line's pixels in `height` rows, with a box for each character that the font lacks."""


def box(width: int, height: int, stroke: int = 1) -> Octets:
    """Returns the outline of a rectangle, which stands for a missing character."""
    ink = np.full((height, width), FULL, np.uint8)
    ink[stroke:-stroke, stroke:-stroke] = 0
    return ink
