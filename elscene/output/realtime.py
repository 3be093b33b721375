"""What a bus's thread asks of Linux, so as to wake on time and to cost little."""

import os
import sys
from contextlib import suppress

# Under the kernel's interrupt threads, at 50, and under the sound server's.
_HIGHEST_PRIORITY = 10


def claim_realtime_priority(rank: int, thread_count: int) -> None:
    """For the calling thread, which must sleep through its transfers. What is not allowed is done without."""
    if sys.platform != "linux":
        return
    if thread_count > 1:
        # Threads on several cores hand the interpreter to each other at every transfer, which costs more than the
        # transfers do. The first core takes most interrupts.
        with suppress(OSError):
            os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    # Priorities differ so that the buses start in the same order on every frame.
    with suppress(OSError):
        priority = os.sched_param(max(1, _HIGHEST_PRIORITY - rank))
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, priority)
