"""Pictures and text as parts of a signal."""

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
    CONTAIN = "contain"
    COVER = "cover"
    STRETCH = "stretch"
    NONE = "none"


class Align(StrEnum):
    LEFT = "left"
    CENTER = "center"
    RIGHT = "right"


class Plane(Enum):
    LEVEL = auto()
    """Luma times opacity."""
    OPACITY = auto()


class FrameCache(Protocol):
    """The frames of one file, at one size."""

    starts: Floats
    """When each frame comes, as a part of the whole length."""
    frames: NDArray[Any]
    """A row a frame, and a column a lamp."""
    full: float


@dataclass(frozen=True, slots=True, eq=False)
class PictureSignal:
    """A still, an animation or a video."""

    length_s: Fraction | None
    """At its speed. None for a still."""
    loops: bool
    frame_caches: dict[Size, FrameCache] = field(default_factory=dict)
    """While the show is read, it gains one for each size of the lamps that it is shown on."""

    @property
    def moves(self) -> bool:
        return self.length_s is not None


class Lettering(NamedTuple):
    """Lines of text, set for a size."""

    ink: Octets
    """As many rows as the lamps, and as many columns as the widest line. 255 is full."""
    lacking: str
    """The characters that are drawn as boxes."""
    rows_needed: int
    """No more than the lamps have, unless ink is cut off."""
    is_shortened: bool = False
    """The lines were too large to draw whole."""

    @property
    def inked_columns(self) -> int:
        """Up to the last one that is lit."""
        return int(self.ink.nonzero()[1].max(initial=-1)) + 1


class Typesetter(Protocol):
    def set(self, texts: tuple[str, ...], size: Size) -> Lettering: ...
