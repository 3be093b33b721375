"""Appends records to a stream, and puts a REPLAY record in place of each run that the stream already has."""

from bisect import bisect_right
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

REPLAY = 0xFD
_REPLAY_BYTES = 6
_MAX_DISTANCE_BYTES = 0xFFFF
_MAX_TIMES = 255
_KEY_BYTES = 7
"""Runs are looked up by their first bytes. A shorter run would save nothing, unless it repeats."""
_CANDIDATES = 24
_MANY_TIMES = 8


class _Match(NamedTuple):
    start: int
    """Where the run is in the stream."""
    size: int
    times: int


class ReplayWriter:
    """A player follows one REPLAY at a time, so only a run of records that stand in the stream in full is replayed."""

    def __init__(self, stream: bytearray) -> None:
        self._stream = stream
        self._starts: defaultdict[bytes, deque[int]] = defaultdict(lambda: deque(maxlen=_CANDIDATES))
        """Where the latest records that were written in full are in the stream, by the bytes that started there."""

    def append(self, records: Sequence[bytes]) -> None:
        data = b"".join(records)
        edges = list(accumulate(map(len, records), initial=0))
        last_seen: dict[bytes, int] = {}
        index = in_full_until = 0
        while index < len(records):
            at = edges[index]
            key = data[at : at + _KEY_BYTES]
            matches = self._matches(key, data, edges, index) if at >= in_full_until else ()
            best = max(matches, key=lambda match: match.size * match.times, default=_Match(0, 0, 0))
            period = at - last_seen.get(key, at)
            last_seen[key] = at
            if at >= in_full_until and best.size * best.times < period and _times(data, at, period) >= _MANY_TIMES:
                # Written in full once more, a long repetition takes one REPLAY, and not several for each turn.
                in_full_until = at + period
            elif best.size * best.times > _REPLAY_BYTES:
                distance = len(self._stream) - best.start
                self._stream += bytes([REPLAY, best.times]) + distance.to_bytes(2) + (distance - best.size).to_bytes(2)
                index = bisect_right(edges, at + best.size * best.times) - 1
                continue
            self._starts[key].append(len(self._stream))
            self._stream += records[index]
            index += 1

    def _matches(self, key: bytes, data: bytes, edges: Sequence[int], index: int) -> Iterator[_Match]:
        """Equal bytes from the start of a record on are equal records, so a match never takes in a REPLAY or an END."""
        at = edges[index]
        for start in self._starts.get(key, ()):
            if len(self._stream) - start <= _MAX_DISTANCE_BYTES:
                equal_bytes = self._equal_bytes(start, data, at)
                if size := edges[bisect_right(edges, at + equal_bytes) - 1] - at:
                    yield _Match(start, size, _times(data, at, size))

    def _equal_bytes(self, start: int, data: bytes, at: int) -> int:
        size, step = 0, 64
        while step:
            if data.startswith(piece := self._stream[start + size : start + size + step], at + size) and piece:
                size += len(piece)
            else:
                step //= 2
        return size


def _times(data: bytes, at: int, size: int) -> int:
    """Returns how many times in a row the `size` bytes at `at` come."""
    run = memoryview(data)[at : at + size]
    return next((times for times in range(1, _MAX_TIMES) if not data.startswith(run, at + times * size)), _MAX_TIMES)
