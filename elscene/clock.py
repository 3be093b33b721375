"""The only source of time for playing, so that a rehearsal or a test can put another clock in its place."""

import asyncio
import threading
import time

from elscene.model.units import SECOND_NS

# A thread is running again up to 0.1 ms late, so a sharp wait ends early and watches the clock for the rest.
_SPIN_NS = 100_000


class Clock:
    """The monotonic clock, which setting the date does not move. While sound plays, it keeps the sound card's pace."""

    drift_ns = 0
    """How far the sound card has taken it from the system's monotonic clock."""

    def now_ns(self) -> int:
        return time.monotonic_ns() + self.drift_ns

    def follow(self, drift_ns: int) -> None:
        self.drift_ns = drift_ns

    def now_s(self) -> float:
        return self.now_ns() / SECOND_NS

    def unix_ns(self) -> int:
        """Returns the date, which can be wrong and can jump."""
        return time.time_ns()

    def wait(self, wake: threading.Event, until_ns: int, *, sharp: bool) -> None:
        """Blocks this thread until the deadline, or until `wake` is set. A sharp wait costs a little processor time."""
        spin_ns = _SPIN_NS if sharp else 0
        if not wake.wait((until_ns - spin_ns - self.now_ns()) / SECOND_NS):
            while self.now_ns() < until_ns:
                pass

    async def sleep(self, until_ns: int) -> None:
        while (left_ns := until_ns - self.now_ns()) > 0:
            await asyncio.sleep(left_ns / SECOND_NS)

    async def sleep_or_wake(self, wake: asyncio.Event, until_ns: int) -> None:
        """Sleeps until the deadline or until `wake` is set, and clears that. Other tasks always get a turn."""
        alarm = asyncio.get_running_loop().call_later((until_ns - self.now_ns()) / SECOND_NS, wake.set)
        try:
            await (asyncio.sleep(0) if wake.is_set() else wake.wait())
        finally:
            alarm.cancel()
            wake.clear()


class VirtualClock(Clock):
    """A clock that moves only when its owner sets `time_ns`, which is Unix time. Nothing may sleep on it."""

    def __init__(self, time_ns: int) -> None:
        self.time_ns = time_ns

    def now_ns(self) -> int:
        return self.time_ns

    def unix_ns(self) -> int:
        return self.time_ns
