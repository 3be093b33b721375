"""The player's only source of time, so that a test can put its own in its place."""

import asyncio
import threading
import time

SECOND_NS = 1_000_000_000


class Clock:
    """The monotonic clock, which setting the date does not move."""

    def now_ns(self) -> int:
        return time.monotonic_ns()

    def now_s(self) -> float:
        return self.now_ns() / SECOND_NS

    def wait(self, wake: threading.Event, until_ns: int) -> None:
        """Blocks this thread until the deadline, or until `wake` is set."""
        wake.wait((until_ns - self.now_ns()) / SECOND_NS)

    async def sleep(self, until_ns: int) -> None:
        while (left_ns := until_ns - self.now_ns()) > 0:
            await asyncio.sleep(left_ns / SECOND_NS)
