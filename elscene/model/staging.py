"""Where lamps are and what they look like. Only previews use it."""

from dataclasses import dataclass
from enum import StrEnum

from elscene.model.lamps import Lamps

Colour = tuple[int, int, int]
Point = tuple[float, float]
"""To the right, and down."""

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
    DOT = "dot"
    BAR = "bar"
    WIRE = "wire"
    PANEL = "panel"
    HIDDEN = "hidden"


@dataclass(frozen=True)
class Placement:
    name: str
    lamps: Lamps
    shape: Shape
    points: tuple[Point, ...] = ()
    """A path, or two corners of a panel. With none, the preview finds it a place."""
    size: float | None = None
    colour: Colour = COLOURS["aqua"]
    is_smooth: bool = False


@dataclass(frozen=True)
class Backdrop:
    jpeg: bytes
    width: int
    """Of the upright original, whose pixels are the units of places."""
    height: int


@dataclass(frozen=True)
class Staging:
    placements: tuple[Placement, ...] = ()
    backdrop: Backdrop | None = None
