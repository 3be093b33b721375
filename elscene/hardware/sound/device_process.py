"""The player's side: keeps a device's process running, and never waits for it."""

import logging
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO, cast

from elscene.hardware.sound.child_protocol import GIVEN_UP, Failed, Opened
from elscene.media.cache import tidy_cache

_log = logging.getLogger("elscene")

_FIRST_RESTART_S, _LONGEST_RESTART_S = 0.5, 5


class DeviceProcess:
    def __init__(
        self, module: str, title: str, meanwhile: str, order: Callable[[], object], on_news: Callable[[object], None]
    ) -> None:
        """`order` gives all that the device should know, and `meanwhile` says what becomes of the show without it."""
        self.is_open = False
        self.has_failed = False
        """It has been reported as missing, and is not back."""
        self._module, self._title, self._meanwhile = module, title, meanwhile
        self._order, self._on_news = order, on_news
        self._child: subprocess.Popen[bytes] | None = None
        self._closed, self._has_order = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._keep_running, name=f"elscene {title}", daemon=True)
        self._thread.start()

    def reorder(self) -> None:
        self._has_order.set()

    def close(self, *, wait: bool = True) -> None:
        self._closed.set()
        if self._child:
            self._child.kill()
        if wait:
            self._thread.join()

    def _keep_running(self) -> None:
        pause_s = _FIRST_RESTART_S
        while self._run_once() != GIVEN_UP and not self._closed.is_set():
            pause_s = _FIRST_RESTART_S if self.is_open else min(2 * pause_s, _LONGEST_RESTART_S)
            self._fail(f"{self._title} {'is gone' if self.is_open else 'could not be opened'}")
            if self._closed.wait(pause_s):
                return

    def _run_once(self) -> int | None:
        # -P keeps a file in the working folder from hiding a module.
        command, pipe = [sys.executable, "-P", "-c", f"from {self._module} import main; main()"], subprocess.PIPE
        with suppress(OSError):
            self._has_order = has_order = threading.Event()
            child = subprocess.Popen(
                command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, start_new_session=True
            )
            with child as self._child:
                sender = threading.Thread(target=self._send_orders, args=[child, has_order], daemon=True)
                sender.start()
                with suppress(EOFError, pickle.UnpicklingError):
                    while not self._closed.is_set():
                        self._hear(pickle.load(cast(IO[bytes], child.stdout)))
                with suppress(subprocess.TimeoutExpired):
                    child.wait(0 if self._closed.is_set() else 1)
                child.kill()
                child.wait()
                has_order.set()
                sender.join()
            tidy_cache()
        return self._child.returncode if self._child else None

    def _send_orders(self, child: subprocess.Popen[bytes], has_order: threading.Event) -> None:
        """Only the latest, so that none pile up."""
        pipe = cast(IO[bytes], child.stdin)
        with suppress(OSError):
            while child.returncode is None:
                pipe.write(pickle.dumps(self._order()))
                pipe.flush()
                has_order.wait()
                has_order.clear()

    def _hear(self, news: object) -> None:
        if isinstance(news, Failed):
            self._fail(f"{news.message}; {news.hint}" if news.hint else news.message)
        elif isinstance(news, Opened):
            if self.has_failed:
                _log.warning("%s is back: %s", self._title, news.name)
            self.is_open, self.has_failed = True, False
        else:
            self._on_news(news)

    def _fail(self, cause: str) -> None:
        if not self.has_failed:
            _log.warning("%s. %s", cause, self._meanwhile)
        self.is_open, self.has_failed = False, True
