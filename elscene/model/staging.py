"""Describes where lamps are and what they look like. Only previews use it."""

from dataclasses import dataclass
from enum import StrEnum

from elscene.model.lamps import Lamps

Colour = tuple[int, int, int]
Point = tuple[float, float]
"""The first coordinate runs to the right, and the second runs down."""

COLOURS: dict[str, Colour] = {
    "aqua": (40, 235, 220),
    "blue": (50, 140, 255),
    "green": (40, 240, 110),
    "lime": (170, 245, 50),
    "yellow": (255, 225, 60),
    "orange": (255, 145, 35),
    "red": (255, 60, 50),
    "pink": (255, 85, 185),
    "purple": (170, 100, 255),
    "white": (220, 235, 255),
}


class Shape(StrEnum):
    """How a preview draws lamps."""

    DOT = "dot"
    BAR = "bar"
    WIRE = "wire"
    PANEL = "panel"
    HIDDEN = "hidden"


@dataclass(frozen=True)
class Placement:
    """The position and the appearance of some lamps in a preview."""

    name: str
    lamps: Lamps
    shape: Shape
    points: tuple[Point, ...] = ()
    """The points are a path, or two corners of a panel. If there are none, the preview chooses a position."""
    size: float | None = None
    colour: Colour = COLOURS["aqua"]
    is_smooth: bool = False


@dataclass(frozen=True)
class Backdrop:
    """A photo that a preview shows behind the lamps."""

    jpeg: bytes
    width: int
    """The size is that of the upright original, whose pixels are the units of placements."""
    height: int


@dataclass(frozen=True)
class Staging:
    """All of a show's placements, and its backdrop."""

    placements: tuple[Placement, ...] = ()
    backdrop: Backdrop | None = None
