"""What every kind of font can do."""

from typing import Protocol

import numpy as np

from elscene.model.arrays import Octets

FULL = 255


class Face(Protocol):
    """A font at one size."""

    @property
    def height(self) -> int:
        """Of a line, in rows."""

    @property
    def gap(self) -> int:
        """The rows to leave between lines where there is room."""

    def has(self, char: str) -> bool: ...

    def advance(self, char: str) -> int:
        """About how many columns it takes."""

    def draw(self, line: str) -> Octets:
        """`height` rows, with a box for each character that it lacks."""


def box(width: int, height: int, stroke: int = 1) -> Octets:
    ink = np.full((height, width), FULL, np.uint8)
    ink[stroke:-stroke, stroke:-stroke] = 0
    return ink
