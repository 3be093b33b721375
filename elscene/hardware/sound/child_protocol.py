"""The device's side of the pipes to its process."""

import os
import pickle
import sys
import threading
import time
from collections.abc import Callable
from functools import cache
from typing import IO, Any, NamedTuple, NoReturn

from elscene.errors import ElsceneError, HardwareError
from elscene.hardware.sound.devices import NOUNS, Direction, MissingLibraryError, portaudio

EXIT_NO_RESTART = 3
"""The exit status after which the process is not started again."""

_RETRY_S = 1
# Each look for devices leaks a little in ALSA, so the process is replaced now and then.
_MAX_TRIES = 60
_SWITCH_INTERVAL_S = 0.001

_send_lock = threading.Lock()


class Opened(NamedTuple):
    name: str


class Failed(NamedTuple):
    message: str
    hint: str | None


@cache
def _pipe() -> IO[bytes]:
    """Taken off standard output, where a driver may print."""
    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    return pipe


def send(message: object) -> None:
    with _send_lock:
        try:
            _pipe().write(pickle.dumps(message))
            _pipe().flush()
        except OSError:
            os._exit(0)


def first_request() -> Any:
    _pipe()
    return pickle.load(sys.stdin.buffer)


def serve(direction: Direction, run: Callable[[], None], on_request: Callable[[Any], None]) -> NoReturn:
    """`run` opens the device and returns when it is lost. The process ends with that, or with its parent."""
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    threading.Thread(target=_receive_requests, args=[on_request], daemon=True).start()
    for _ in range(_MAX_TRIES):
        try:
            _try_once(direction, run)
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


def _try_once(direction: Direction, run: Callable[[], None]) -> None:
    library = portaudio()
    try:
        run()
    except library.PortAudioError as error:
        hint = "another program may have it; `elscene devices` lists the others"
        raise HardwareError(f"cannot open the {NOUNS[direction]}: {error.args[0]}", hint) from None


def _receive_requests(on_request: Callable[[Any], None]) -> NoReturn:
    try:
        while True:
            on_request(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)
