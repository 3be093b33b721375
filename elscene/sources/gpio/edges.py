"""The edges of input lines, and what every decoder of them can do."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol


class Edge(NamedTuple):
    """An interrupt of a line. Linux reads the level a moment later, so a short pulse may show as no change at all."""

    time_ns: int
    is_high: bool
    line_index: int = 0
    """Which of a control's lines it is on."""


class Change(NamedTuple):
    """What a decoder has made of some edges."""

    time_ns: int
    """When it began."""
    value: int
    """A contact's new level, or an encoder's steps."""


class Decoder(Protocol):
    """Turns edges into changes by their times alone, so it does not matter how late they are read."""

    @property
    def levels(self) -> Sequence[bool]:
        """The level of each line after its last edge."""

    @property
    def noise_count(self) -> int:
        """How many edges have led to nothing."""

    @property
    def due_ns(self) -> int:
        """When it next has something to decide, if no edge comes before."""

    def feed(self, edge: Edge) -> list[Change]:
        """Takes the next edge, and returns the changes that have become certain by its time."""

    def advance(self, now_ns: int) -> list[Change]:
        """Returns the changes that are certain, given that every edge until now has been fed."""

    def note_lost_edges(self) -> None:
        """Drops what is undecided, since the lines may have done anything after their last edges."""

    def resynchronise(self, levels: Sequence[bool], now_ns: int) -> list[Change]:
        """Makes up the edges that are missing, if the lines have been read at these levels."""
