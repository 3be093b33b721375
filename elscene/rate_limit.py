"""A limit on how often something is done."""


class RateLimit:
    """Allows a burst, and after that one use in each gap. It is a token bucket, and its times are monotonic."""

    def __init__(self, burst: int, gap_ns: int) -> None:
        self._burst = burst
        self._gap_ns = gap_ns
        self._full_ns = 0

    def allows(self, now_ns: int) -> bool:
        return self._full_ns - now_ns <= (self._burst - 1) * self._gap_ns

    def spend(self, now_ns: int) -> None:
        """Counts a use. One beyond the limit starts the gap anew, but runs up no debt."""
        self._full_ns = min(max(self._full_ns, now_ns) + self._gap_ns, now_ns + self._burst * self._gap_ns)
