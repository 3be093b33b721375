"""The daemon's log: written by a thread of its own and rationed, so that neither a full pipe nor a flood can hurt."""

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

_BURST, _STEADY_GAP_NS = 50, SECOND_NS
_MOST_WAITING = 200
_FLUSH_S = 1
_SYSLOG_LEVELS = {logging.ERROR: 3, logging.WARNING: 4, logging.INFO: 6}
_A_WARNING = {"levelno": logging.WARNING, "levelname": "WARNING"}


class _Journal(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.lines: queue.Queue[str | None] = queue.Queue(_MOST_WAITING)
        self._is_journald = _is_journald()
        # Each kind of line has its own ration, so that a flood of refusals cannot hide a chip's fault.
        self._limits: dict[object, RateLimit] = defaultdict(lambda: RateLimit(_BURST, _STEADY_GAP_NS))
        self._left_out: Counter[object] = Counter()

    def emit(self, record: logging.LogRecord) -> None:
        limit, now_ns = self._limits[record.msg], time.monotonic_ns()
        if not limit.allows(now_ns):
            self._left_out[record.msg] += 1
            return
        limit.spend(now_ns)
        left_out = self._left_out.pop(record.msg, 0)
        text = record.getMessage() + f" (after {counted(left_out, 'line')} like this left out)" * bool(left_out)
        with suppress(queue.Full):
            self.lines.put_nowait(self._formatted(record, text))

    def _formatted(self, record: logging.LogRecord, text: str) -> str:
        label = f"{record.levelname.lower()}: " * (record.levelno > logging.INFO)
        lines = [printable(line) for line in f"{label}{text}".split("\n")]
        if self._is_journald:
            return "".join(f"<{_SYSLOG_LEVELS.get(record.levelno, 6)}>{line}\n" for line in lines)
        return time.strftime("%Y-%m-%d %H:%M:%S ", time.localtime(record.created)) + "\n  ".join(lines) + "\n"

    def write_all(self) -> None:
        lost, cause = 0, ""
        while (text := self.lines.get()) is not None:
            try:
                if lost:
                    apology = f"{counted(lost, 'line')} of this log got lost: {cause}"
                    _write(self._formatted(logging.makeLogRecord(_A_WARNING), apology))
                    lost = 0
                _write(text)
            except (OSError, ValueError) as error:
                lost, cause = lost + 1, getattr(error, "strerror", None) or str(error)


def _write(text: str) -> None:
    if hasattr(sys.stderr, "rich_proxied_file"):
        sys.stderr.write(text)
        return
    # Not through the stream, whose lock a stuck write would hold while the process tries to exit.
    data = text.encode(sys.stderr.encoding, "backslashreplace")
    while data:
        data = data[os.write(sys.stderr.fileno(), data) :]


def _is_journald() -> bool:
    with suppress(OSError, ValueError):
        found = os.fstat(sys.stderr.fileno())
        return os.environ.get("JOURNAL_STREAM") == f"{found.st_dev}:{found.st_ino}"
    return False


@contextmanager
def journal() -> Iterator[None]:
    log, handler = logging.getLogger("elscene"), _Journal()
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
