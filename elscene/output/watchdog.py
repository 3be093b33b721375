"""A thread that sees what a writer cannot: that a transfer has hung, or that the whole process has stood still."""

import logging
import threading
from collections.abc import Sequence

from elscene.clock import Clock
from elscene.model.units import SECOND_NS
from elscene.output.bus_writer import BusWriter

_log = logging.getLogger("elscene")

_ROUND_NS = SECOND_NS // 4
# Counted in rounds and not in seconds, so that a stopped process does not take its buses for hung when it wakes.
_HUNG_AFTER_ROUNDS = 10
_STALL_WORTH_A_WORD_NS = SECOND_NS
_STALLS_TOLD_EVERY_NS = 60 * SECOND_NS
_FLUSH_S = 1


class Watchdog:
    """It also writes the buses' logs."""

    def __init__(self, writers: Sequence[BusWriter], clock: Clock) -> None:
        self._writers, self._clock = writers, clock
        self._marks: dict[BusWriter, tuple[object, int]] = {}
        self._quiet_until_ns = clock.now_ns()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="elscene buses' lookout", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(_FLUSH_S)

    def _run(self) -> None:
        while True:
            due_ns = self._clock.now_ns() + _ROUND_NS
            self._clock.wait(self._stopping, due_ns, sharp=False)
            if self._stopping.is_set():
                return
            now_ns = self._clock.now_ns()
            if now_ns - due_ns >= _STALL_WORTH_A_WORD_NS and now_ns >= self._quiet_until_ns:
                self._quiet_until_ns = now_ns + _STALLS_TOLD_EVERY_NS
                length_s = round((now_ns - due_ns + _ROUND_NS // 2) / SECOND_NS)
                _log.warning("this process stood still for about %d s; the show goes on where it would be", length_s)
            for writer in self._writers:
                self._look_at(writer, now_ns)
                writer.log.flush()

    def _look_at(self, writer: BusWriter, now_ns: int) -> None:
        mark, (before, rounds) = writer.mark, self._marks.get(writer, (None, 0))
        rounds = rounds + 1 if mark == before and writer.has_work_due(now_ns) else 0
        self._marks[writer] = mark, rounds
        writer.set_hung(rounds >= _HUNG_AFTER_ROUNDS)
