"""Writes the log of `elscene serve` from a thread, and limits its rate, so that no full pipe or flood can hurt."""

import logging
import os
import queue
import sys
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from elscene.model.units import SECOND_NS
from elscene.rate_limit import RateLimit
from elscene.wording import counted, printable

_BURST = 50
_STEADY_GAP_NS = SECOND_NS
_MAX_WAITING = 200
_FLUSH_S = 1
_SYSLOG_LEVELS = {logging.ERROR: 3, logging.WARNING: 4, logging.INFO: 6}
_A_WARNING = {"levelno": logging.WARNING, "levelname": "WARNING"}


class _QueueingHandler(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.lines: queue.Queue[str | None] = queue.Queue(_MAX_WAITING)
        self._is_journald = _is_journald()
        # Each kind of line has its own limit, so that a flood of refusals cannot hide a chip's fault.
        self._limits: dict[object, RateLimit] = defaultdict(lambda: RateLimit(_BURST, _STEADY_GAP_NS))
        self._left_out: Counter[object] = Counter()

    def emit(self, record: logging.LogRecord) -> None:
        limit = self._limits[record.msg]
        now_ns = time.monotonic_ns()
        if not limit.allows(now_ns):
            self._left_out[record.msg] += 1
            return
        limit.spend(now_ns)
        text = record.getMessage()
        if left_out := self._left_out.pop(record.msg, 0):
            text += f" (after {counted(left_out, 'line')} like this left out)"
        with suppress(queue.Full):
            self.lines.put_nowait(self._formatted(record, text))

    def _formatted(self, record: logging.LogRecord, text: str) -> str:
        label = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        lines = [printable(line) for line in f"{label}{text}".split("\n")]
        if self._is_journald:
            return "".join(f"<{_SYSLOG_LEVELS.get(record.levelno, 6)}>{line}\n" for line in lines)
        return time.strftime("%Y-%m-%d %H:%M:%S ", time.localtime(record.created)) + "\n  ".join(lines) + "\n"

    def write_all(self) -> None:
        lost = 0
        cause = ""
        while (text := self.lines.get()) is not None:
            try:
                if lost:
                    notice = f"{counted(lost, 'line')} of this log got lost: {cause}"
                    _write(self._formatted(logging.makeLogRecord(_A_WARNING), notice))
                    lost = 0
                _write(text)
            except (OSError, ValueError) as error:
                lost += 1
                cause = getattr(error, "strerror", None) or str(error)


def _write(text: str) -> None:
    if hasattr(sys.stderr, "rich_proxied_file"):
        sys.stderr.write(text)
        return
    # This does not go through the stream, whose lock a stuck write would hold while the process tries to exit.
    data = text.encode(sys.stderr.encoding, "backslashreplace")
    while data:
        data = data[os.write(sys.stderr.fileno(), data) :]


def _is_journald() -> bool:
    with suppress(OSError, ValueError):
        found = os.fstat(sys.stderr.fileno())
        return os.environ.get("JOURNAL_STREAM") == f"{found.st_dev}:{found.st_ino}"
    return False


@contextmanager
def logging_to_stderr() -> Iterator[None]:
    """Sends the `elscene` logger's lines to standard error, in journald's form if that is where they go."""
    log = logging.getLogger("elscene")
    handler = _QueueingHandler()
    thread = threading.Thread(target=handler.write_all, name="elscene log", daemon=True)
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    thread.start()
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        with suppress(queue.Full):
            handler.lines.put_nowait(None)
        thread.join(_FLUSH_S)
