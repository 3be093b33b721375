"""Pictures and typeset text, as the renderer needs them."""

from dataclasses import dataclass, field
from enum import Enum, StrEnum, auto
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray

from elscene.model.arrays import Floats, Octets


class Size(NamedTuple):
    columns: int
    rows: int


class Fit(StrEnum):
    """How a picture is scaled to its lamps."""

    CONTAIN = "contain"
    COVER = "cover"
    STRETCH = "stretch"
    NONE = "none"


class Align(StrEnum):
    LEFT = "left"
    CENTER = "center"
    RIGHT = "right"


class Plane(Enum):
    """Which of a picture's values a signal shows."""

    LEVEL = auto()
    """The level is the luma times the opacity."""
    OPACITY = auto()


class FrameCache(Protocol):
    """The frames of one file, scaled to one size."""

    starts: Floats
    """The time at which each frame starts, as a fraction of the whole length."""
    frames: NDArray[Any]
    """The pixels, with a row a frame and a column a lamp."""
    full: float
    """The pixel value that stands for 100%."""


@dataclass(frozen=True, slots=True, eq=False)
class PictureSignal:
    """A signal that shows a still, an animation or a video."""

    length_s: Fraction | None
    """Its length at the speed that it plays at, or None for a still."""
    loops: bool
    frame_caches: dict[Size, FrameCache] = field(default_factory=dict)
    """The frames for each size of lamps that it is shown on. They are added while the show is read."""

    @property
    def moves(self) -> bool:
        return self.length_s is not None


class Lettering(NamedTuple):
    """Lines of text, typeset for one size of lamps."""

    ink: Octets
    """The pixels, with as many rows as the lamps and as many columns as the widest line. 255 is full."""
    lacking: str
    """The characters that the font lacks, which are drawn as boxes."""
    rows_needed: int
    """The height of the text. It exceeds the lamps' rows only if ink is cut off."""
    is_shortened: bool = False
    """Whether the lines were too large to draw whole."""

    @property
    def inked_columns(self) -> int:
        """The number of columns up to the last one that is lit."""
        return int(self.ink.nonzero()[1].max(initial=-1)) + 1


class Typesetter(Protocol):
    """Draws lines of text in one font."""

    def set(self, texts: tuple[str, ...], size: Size) -> Lettering: ...
