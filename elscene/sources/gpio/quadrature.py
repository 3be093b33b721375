"""Counts the steps of a rotary encoder from the edges of its two lines."""

from collections import deque
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

from elscene.model.units import NEVER_NS
from elscene.sources.gpio.debouncing import Debouncer
from elscene.sources.gpio.edges import Change, Edge

_QUARTERS = 4
# A spike that reaches both lines can look like a whole cycle, so the order of edges alone cannot reject it.
_SHORTEST_PULSE_NS = 200_000
_BOUNCE_NS = 5_000_000
# No hand turns a knob back within a few quarters of this length.
_LONGEST_FAST_QUARTER_NS = 10_000_000
# Many knobs have a detent right on an edge of `b`, and so rest in either of two states. Hence 3, and not 4.
_QUARTERS_FOR_A_STEP = {1: 3, 2: 2, 4: 1}


class _Quarter(NamedTuple):
    """A change of one line, which is a quarter of a cycle."""

    time_ns: int
    line_index: int
    direction: int


def _quarter_of(edge: Edge, levels: Sequence[bool]) -> _Quarter:
    """Reads an edge as a change of its line. `a` leads upward, so it then moves away from `b`, and `b` follows."""
    is_upward = (edge.is_high == levels[1 - edge.line_index]) == bool(edge.line_index)
    return _Quarter(edge.time_ns, edge.line_index, 1 if is_upward else -1)


class QuadratureDecoder:
    """A `Decoder` for the lines `a` and `b`, which gives `resolution` steps for each cycle from the state at rest.

    A change of one line counts as soon as the other follows it, or else when it can no longer be bounce.
    """

    def __init__(self, levels: Sequence[bool], resolution: int) -> None:
        self._quarters_per_step = _QUARTERS // resolution
        self._threshold = _QUARTERS_FOR_A_STEP[resolution]
        self._spike_filters = [Debouncer(is_high=level, hold_ns=_SHORTEST_PULSE_NS) for level in levels]
        self._filtered_levels = list(levels)
        self._undecided: _Quarter | None = None
        self._position = 0
        """How many quarters it is from its last step."""
        self._direction = 1
        self._bounce_count = 0
        self._latest: deque[_Quarter] = deque(maxlen=3)
        """The last edges, spikes included, since one that changed no level."""

    @property
    def levels(self) -> Sequence[bool]:
        return tuple(each.levels[0] for each in self._spike_filters)

    @property
    def noise_count(self) -> int:
        return self._bounce_count + sum(each.noise_count for each in self._spike_filters)

    @property
    def due_ns(self) -> int:
        return min(self._bounce_end_ns, *(each.due_ns for each in self._spike_filters))

    def feed(self, edge: Edge) -> list[Change]:
        steps = self.advance(edge.time_ns)
        levels = self.levels
        quarter = _quarter_of(edge, levels)
        if edge.is_high != levels[edge.line_index]:
            self._latest.append(quarter)
        else:
            if self._follows_a_missed_edge(quarter):
                # That edge and this one went uncounted, and the one between them was counted backward.
                self._position += self._undecided.direction if self._undecided else 0
                self._undecided = None
                steps += self._move(quarter, _QUARTERS)
            self._latest.clear()
        self._spike_filters[edge.line_index].feed(edge)
        return steps

    def advance(self, now_ns: int) -> list[Change]:
        steps = []
        while (due_ns := self.due_ns) <= now_ns:
            if due_ns == self._bounce_end_ns:
                steps += self._accept_undecided()
                continue
            index = 0 if due_ns == self._spike_filters[0].due_ns else 1
            (change,) = self._spike_filters[index].advance(due_ns)
            steps += self._take_filtered(Edge(change.time_ns, bool(change.value), index))
        return steps

    def note_lost_edges(self) -> None:
        for each in self._spike_filters:
            each.note_lost_edges()

    def resynchronise(self, levels: Sequence[bool], now_ns: int) -> list[Change]:
        edges = [Edge(now_ns, level, index) for index, level in enumerate(levels) if level != self.levels[index]]
        # If both lines have changed, the knob has most likely gone on as it was going.
        edges.sort(key=lambda edge: _quarter_of(edge, self.levels).direction != self._direction)
        return [step for order, edge in enumerate(edges) for step in self.feed(edge._replace(time_ns=now_ns + order))]

    @property
    def _bounce_end_ns(self) -> int:
        return self._undecided.time_ns + _BOUNCE_NS if self._undecided else NEVER_NS

    def _take_filtered(self, edge: Edge) -> list[Change]:
        self._filtered_levels[edge.line_index] = edge.is_high
        if self._undecided and self._undecided.line_index == edge.line_index:
            self._undecided = None
            self._bounce_count += 2
            return []
        steps = self._accept_undecided()
        self._undecided = _quarter_of(edge, self._filtered_levels)
        return steps

    def _accept_undecided(self) -> list[Change]:
        quarter, self._undecided = self._undecided, None
        return self._move(quarter, 1) if quarter else []

    def _move(self, quarter: _Quarter, count: int) -> list[Change]:
        self._direction = quarter.direction
        self._position += count * quarter.direction
        steps = 0
        while self._position * quarter.direction >= self._threshold:
            self._position -= self._quarters_per_step * quarter.direction
            steps += quarter.direction
        return [Change(quarter.time_ns, steps)] if steps else []

    def _follows_a_missed_edge(self, repeat: _Quarter) -> bool:
        """Says whether an edge that changes no level keeps the beat of a fast turn in which one edge is missing.

        Only its time tells it from a spike.
        """
        line, direction = repeat.line_index, repeat.direction
        expected = [(line, direction), (1 - line, direction), (1 - line, -direction)]
        if [(each.line_index, each.direction) for each in self._latest] != expected:
            return False
        first_ns, second_ns, third_ns = (each.time_ns for each in self._latest)
        lengths_ns = [second_ns - first_ns, (third_ns - second_ns) // 2, repeat.time_ns - third_ns]
        shortest_ns, longest_ns = min(lengths_ns), max(lengths_ns)
        return shortest_ns >= _SHORTEST_PULSE_NS and longest_ns <= min(2 * shortest_ns, _LONGEST_FAST_QUARTER_NS)


def merged(steps: Iterable[Change]) -> list[Change]:
    """Adds up each run of steps in one direction. A turn up and back stays two, since an input may stop at its end."""
    runs = (list(run) for _, run in groupby(steps, key=lambda each: each.value > 0))
    return [Change(run[-1].time_ns, sum(each.value for each in run)) for run in runs]
