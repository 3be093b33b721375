"""The flash rule, the slow way."""

from itertools import pairwise


def transition_ends(levels):
    """The frame on which each transition reaches its turning point. The lamp starts dark."""
    points, rising = [(-1, 0)], False
    for frame, level in enumerate(levels):
        change = level - points[-1][1]
        if change > 0 if rising else change < 0:
            points[-1] = (frame, level)
        elif abs(change) >= 0.1 - 1e-9:
            points.append((frame, level))
            rising = not rising
    return [end for (_, a), (end, b) in pairwise(points) if min(a, b) < 0.8 - 1e-9]


def flashes(levels, fps):
    ends = transition_ends(levels)
    return any(last - first < fps for first, last in zip(ends, ends[6:], strict=False))
