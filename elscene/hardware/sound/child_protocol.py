"""Runs the child's side of a sound device's process: it receives requests, sends messages and retries the device."""

import os
import pickle
import sys
import threading
import time
from collections.abc import Callable
from functools import cache
from typing import IO, Any, NamedTuple, NoReturn

from elscene.errors import ElsceneError, HardwareError
from elscene.hardware.sound.devices import MissingLibraryError, portaudio

EXIT_NO_RESTART = 3
"""After this exit status, the parent does not start the process again."""

_RETRY_S = 1
# Each search for devices leaks a little memory in ALSA, so the process is replaced after this many.
_MAX_TRIES = 60
_SWITCH_INTERVAL_S = 0.001

_send_lock = threading.Lock()


class Opened(NamedTuple):
    """Tells the parent that the device is open."""

    name: str


class Failed(NamedTuple):
    """Tells the parent why the device could not be opened."""

    message: str
    hint: str | None

    @property
    def cause_and_cure(self) -> str:
        return f"{self.message}; {self.hint}" if self.hint else self.message


@cache
def _pipe() -> IO[bytes]:
    """Returns the pipe to the parent, after moving it off standard output, where a driver may print."""
    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    return pipe


def send(message: object) -> None:
    """Sends a message to the parent, or ends the process if the parent is gone."""
    with _send_lock:
        try:
            _pipe().write(pickle.dumps(message))
            _pipe().flush()
        except OSError:
            os._exit(0)


def first_request() -> Any:
    """Waits for the parent's first request, and returns it."""
    _pipe()
    return pickle.load(sys.stdin.buffer)


def serve(noun: str, run: Callable[[], None], on_request: Callable[[Any], None]) -> NoReturn:
    """Calls `run` until it succeeds in opening the device, and passes each later request to `on_request`.

    `run` returns when the device is lost. The process ends then, or when its parent does. In errors, `noun` says
    what the device is.
    """
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    threading.Thread(target=_receive_requests, args=[on_request], daemon=True).start()
    for _ in range(_MAX_TRIES):
        try:
            _try_once(noun, run)
            break
        except ElsceneError as error:
            send(Failed(error.message, error.hint))
            if isinstance(error, MissingLibraryError):
                os._exit(EXIT_NO_RESTART)
        time.sleep(_RETRY_S)
        # PortAudio lists the devices only as it starts.
        portaudio()._terminate()
        portaudio()._initialize()
    # Closing the stream of a device that is gone can hang.
    os._exit(0)


def _try_once(noun: str, run: Callable[[], None]) -> None:
    library = portaudio()
    try:
        run()
    except library.PortAudioError as error:
        hint = "another program may have it; `elscene devices` lists the others"
        raise HardwareError(f"cannot open the {noun}: {error.args[0]}", hint) from None


def _receive_requests(on_request: Callable[[Any], None]) -> NoReturn:
    try:
        while True:
            on_request(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)
