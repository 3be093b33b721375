"""Counts how well a bus has kept time."""

from bisect import bisect_left
from dataclasses import dataclass, field

LATE_AFTER_NS = 2_000_000
BOUNDS_NS = (100_000, 250_000, 500_000, 1_000_000, LATE_AFTER_NS, 5_000_000, 10_000_000, 25_000_000, 100_000_000)


@dataclass
class TimingStats:
    """A histogram of how late the frames of a bus were written. A frame that no chip could take is left out."""

    counts: list[int] = field(default_factory=lambda: [0] * (len(BOUNDS_NS) + 1))
    """The number of frames in each bucket of `BOUNDS_NS`, and then the number beyond them all."""
    lateness_ns: int = 0
    """The sum over all frames."""
    dropped: int = 0

    def note(self, lateness_ns: int) -> None:
        self.counts[bisect_left(BOUNDS_NS, lateness_ns)] += 1
        self.lateness_ns += lateness_ns

    @property
    def sent(self) -> int:
        return sum(self.counts)

    @property
    def late(self) -> int:
        return sum(self.counts[BOUNDS_NS.index(LATE_AFTER_NS) + 1 :])

    def __add__(self, other: "TimingStats") -> "TimingStats":
        counts = [own + theirs for own, theirs in zip(self.counts, other.counts, strict=True)]
        return TimingStats(counts, self.lateness_ns + other.lateness_ns, self.dropped + other.dropped)
