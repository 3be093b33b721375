"""Runs the parent's side of a sound device's process."""

import logging
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO, cast

from elscene.hardware.sound.child_protocol import EXIT_NO_RESTART, Failed, Opened
from elscene.media.cache import tidy_cache

_log = logging.getLogger("elscene")

_FIRST_RESTART_S = 0.5
_MAX_RESTART_S = 5


class DeviceProcess:
    """Keeps a device's child process running from a background thread, so that the show never waits for the device."""

    def __init__(
        self,
        module: str,
        title: str,
        consequence: str | None,
        request: Callable[[], object],
        on_message: Callable[[object], None],
    ) -> None:
        """Starts a process that runs `main` of `module`.

        `request` returns all that the child should know, and `on_message` gets what it sends. In warnings, `title`
        names the device, and `consequence` says what becomes of the show without it. With no consequence,
        nothing is logged, and `on_message` also gets each `Opened` and `Failed`.
        """
        self.is_open = False
        self.failure: str | None = None
        """The cause and the cure, from the warning that the device is missing until it is back."""
        self._module = module
        self._title = title
        self._consequence = consequence
        self._request = request
        self._on_message = on_message
        self._child: subprocess.Popen[bytes] | None = None
        self._closed = threading.Event()
        self._has_request = threading.Event()
        self._thread = threading.Thread(target=self._keep_running, name=f"elscene {title}", daemon=True)
        self._thread.start()

    @property
    def has_failed(self) -> bool:
        return self.failure is not None

    def reorder(self) -> None:
        """Has the current request sent to the child."""
        self._has_request.set()

    def close(self, *, wait: bool = True) -> None:
        self._closed.set()
        if self._child:
            self._child.kill()
        if wait:
            self._thread.join()

    def _keep_running(self) -> None:
        pause_s = _FIRST_RESTART_S
        while self._run_once() != EXIT_NO_RESTART and not self._closed.is_set():
            pause_s = _FIRST_RESTART_S if self.is_open else min(2 * pause_s, _MAX_RESTART_S)
            if not self.has_failed:
                self._receive(Failed(f"{self._title} {'is gone' if self.is_open else 'could not be opened'}", None))
            if self._closed.wait(pause_s):
                return

    def _run_once(self) -> int | None:
        """Runs one child process until it ends, and returns its exit status."""
        # -P keeps a file in the working folder from hiding a module.
        command = [sys.executable, "-P", "-c", f"from {self._module} import main; main()"]
        pipe = subprocess.PIPE
        with suppress(OSError):
            self._has_request = has_request = threading.Event()
            child = subprocess.Popen(
                command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, start_new_session=True
            )
            with child as self._child:
                sender = threading.Thread(target=self._send_requests, args=[child, has_request], daemon=True)
                sender.start()
                with suppress(EOFError, pickle.UnpicklingError):
                    while not self._closed.is_set():
                        self._receive(pickle.load(cast(IO[bytes], child.stdout)))
                with suppress(subprocess.TimeoutExpired):
                    child.wait(0 if self._closed.is_set() else 1)
                child.kill()
                child.wait()
                has_request.set()
                sender.join()
            tidy_cache()
        return self._child.returncode if self._child else None

    def _send_requests(self, child: subprocess.Popen[bytes], has_request: threading.Event) -> None:
        """Sends the request whenever it changes. Only the latest is sent, so that none pile up."""
        pipe = cast(IO[bytes], child.stdin)
        with suppress(OSError):
            while child.returncode is None:
                pipe.write(pickle.dumps(self._request()))
                pipe.flush()
                has_request.wait()
                has_request.clear()

    def _receive(self, message: object) -> None:
        if not isinstance(message, Opened | Failed):
            self._on_message(message)
            return
        if self._consequence is None:
            self._on_message(message)
        elif isinstance(message, Failed) and not self.has_failed:
            _log.warning("%s. %s", message.cause_and_cure, self._consequence)
        elif isinstance(message, Opened) and self.has_failed:
            _log.warning("%s is back: %s", self._title, message.name)
        self.is_open = isinstance(message, Opened)
        self.failure = message.cause_and_cure if isinstance(message, Failed) else None
