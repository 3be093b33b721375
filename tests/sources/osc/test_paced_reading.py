import asyncio
import socket
from contextlib import closing
from itertools import count
from types import SimpleNamespace

import pytest

from elscene.sources.osc import paced_reading
from elscene.sources.osc.paced_reading import PacedReading


@pytest.fixture
def readable(held):
    near, far = map(held.enter_context, socket.socketpair())
    far.send(b"never read")
    return near.fileno()


@pytest.mark.parametrize("steps_a_read", [1, 1000])
def test_endless_input_is_read_a_millisecond_at_a_time(readable, monkeypatch, steps_a_read):
    """Only the steps move the clock, each by 0.3 ms."""
    steps, rests = [], []
    monkeypatch.setattr(paced_reading, "time", SimpleNamespace(monotonic_ns=lambda: len(steps) * 300_000))

    def read():
        for number in range(steps_a_read):
            steps.append(number)
            yield

    async def main():
        loop = asyncio.get_running_loop()
        call_later = loop.call_later
        loop.call_later = lambda delay_s, then: rests.append((len(steps), delay_s)) or call_later(0, then)
        with closing(PacedReading(readable, read, pytest.fail)):
            for turn in count():
                await asyncio.sleep(0)
                if len(steps) > 40 or turn > 10_000:
                    return

    asyncio.run(main())
    assert steps[:40] == [number % steps_a_read for number in range(40)]
    assert rests[0] == (4, 0.0012)


def test_a_fault_ends_the_reading_and_is_handed_on(readable):
    def read():
        yield
        raise KeyError("a fault")

    async def main():
        faults = []
        PacedReading(readable, read, faults.append)
        for _ in range(20):
            await asyncio.sleep(0.001)
        return faults

    assert [each.args for each in asyncio.run(main())] == [("a fault",)]
