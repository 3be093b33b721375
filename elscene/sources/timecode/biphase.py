"""Turns the sound of LTC into bits. Each bit starts with an edge, and a 1 has another in its middle."""

import math

import numpy as np

from elscene.model.arrays import Floats, Samples
from elscene.protocols.ltc import MAX_BIT_S

_HOP_S = 0.01
"""Sound is taken in hops of this length, so that the result does not depend on how it has been cut into blocks."""
_SMOOTHING_S = 0.00018
"""It is a little less than half a bit at 30 frames a second, which leaves room for a higher speed."""
_BASELINE_S = 0.002
_THRESHOLD_TO_MEAN = 0.4
_MIN_THRESHOLD = 1e-5

_USUAL_BIT_S = 1 / 2160
_MIN_WHOLE_BIT = 0.75
_SHORTEST_HALF_BIT = 0.28
_LONGEST_WHOLE_BIT = 1.3
_STEADY_GAIN = 0.1
_SEEKING_GAIN = 0.5
"""How far a gap that fits neither length moves the length of a bit toward its own."""


class EdgeFinder:
    """A Schmitt trigger whose thresholds follow the level, behind a filter that takes out DC, hum and much of the hiss.

    The trigger keeps its state while the level droops, so a signal that has become a row of spikes is read too.
    """

    def __init__(self, rate_hz: int) -> None:
        self._rate_hz = rate_hz
        self._hop = round(_HOP_S * rate_hz)
        self._kernel = _band_pass(rate_hz)
        self._samples: Floats = np.zeros(len(self._kernel) // 2 + 1)
        """It starts half a kernel before the last sample of the last hop."""
        self._done = 0
        self._is_high = False

    def push(self, samples: Samples) -> list[float]:
        """Takes more sound, and returns the times of its edges, in seconds from the first sample of all."""
        self._samples = np.concatenate([self._samples, samples])
        size = self._hop + len(self._kernel)
        edges_s = []
        while len(self._samples) >= size:
            edges_s += self._find(np.correlate(self._samples[:size], self._kernel))
            self._samples = self._samples[self._hop :]
            self._done += self._hop
        return edges_s

    def _find(self, levels: Floats) -> list[float]:
        """Returns the edges in one hop. Its levels are led by the last of the hop before."""
        sizes = np.abs(levels)
        if not math.isfinite(mean := float(sizes.sum()) / len(sizes)):
            return []
        threshold = max(_THRESHOLD_TO_MEAN * mean, _MIN_THRESHOLD)
        if not len(places := (sizes[1:] > threshold).nonzero()[0]):
            return []
        is_high = np.concatenate([[self._is_high], levels[1:][places] > 0])
        self._is_high = is_high[-1]
        places = places[is_high[1:] != is_high[:-1]]
        after = levels[1:][places]
        # A sample can be a quarter of a half bit, so the crossing is placed between two of them.
        excess = np.abs(after) - threshold
        back = excess / np.maximum(np.abs(after - levels[places]), excess)
        edges_s: list[float] = ((places - back + self._done) / self._rate_hz).tolist()
        return edges_s


def _band_pass(rate_hz: int) -> Floats:
    """Returns a short mean less a long one. It is symmetric, so it moves no edge."""
    reach = round(_BASELINE_S * rate_hz / 2)
    short = np.clip((_SMOOTHING_S * rate_hz + 1) / 2 - np.abs(np.arange(-reach, reach + 1)), 0, 1)
    long = np.hanning(len(short))
    kernel: Floats = short / short.sum() - long / long.sum()
    return kernel


class BitSlicer:
    """Tells whole bits from half ones by the time between edges, and follows the speed."""

    def __init__(self) -> None:
        self._bit_s = _USUAL_BIT_S
        self._edge_s = -1.0
        self._has_half = False
        self._does_half_fit = False
        """Whether the first half of a 1 has kept time."""

    def push(self, edges_s: list[float]) -> list[tuple[int, float, bool]]:
        """Returns each bit that these edges complete, the time of its end, and whether its edges have kept time."""
        bits = []
        bit_s, last_s, has_half, does_half_fit = self._bit_s, self._edge_s, self._has_half, self._does_half_fit
        for edge_s in edges_s:
            gap_s = edge_s - last_s
            last_s = edge_s
            fits = _SHORTEST_HALF_BIT * bit_s < gap_s < _LONGEST_WHOLE_BIT * bit_s
            if gap_s > MAX_BIT_S:
                bit_s, has_half = _USUAL_BIT_S, False
            elif gap_s > _MIN_WHOLE_BIT * bit_s:
                bits.append((0, edge_s, fits and not has_half))
                bit_s += (gap_s - bit_s) * (_STEADY_GAIN if fits else _SEEKING_GAIN)
                has_half = False
            else:
                if has_half:
                    bits.append((1, edge_s, fits and does_half_fit))
                has_half, does_half_fit = not has_half, fits
                bit_s += (2 * gap_s - bit_s) * (_STEADY_GAIN / 2 if fits else _SEEKING_GAIN)
        self._bit_s, self._edge_s, self._has_half, self._does_half_fit = bit_s, last_s, has_half, does_half_fit
        return bits
