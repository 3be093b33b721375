"""A private PulseAudio whose one sink keeps time and plays to nothing. Its monitor is the microphone."""

import os
import shutil
import subprocess
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager
from ctypes.util import find_library
from pathlib import Path

import numpy as np

from tests.support.brokers import until

RATE_HZ = 48_000
IS_INSTALLED = bool(shutil.which("pulseaudio") and shutil.which("parec") and find_library("portaudio"))


class Pulse:
    def __init__(self):
        # A socket's path must be short.
        self._folder, self._held = tempfile.TemporaryDirectory(), ExitStack()
        folder = Path(self._folder.name)
        self._socket = folder / "socket"
        (folder / "client.conf").write_text("autospawn = no\n")
        # No other devices, so that no test can reach a real one. PortAudio aborts if there is no `default`.
        (folder / "alsa.conf").write_text("pcm.pulse { type pulse }\npcm.default { type pulse }\n")
        self.variables = {
            "PULSE_SERVER": f"unix:{self._socket}",
            "PULSE_CLIENTCONFIG": str(folder / "client.conf"),
            "PULSE_COOKIE": str(folder / "cookie"),
            "ALSA_CONFIG_PATH": str(folder / "alsa.conf"),
        }

    def start(self):
        modules = [
            f"module-null-sink rate={RATE_HZ} norewinds=1",
            f"module-native-protocol-unix auth-anonymous=1 socket={self._socket}",
        ]
        command = [
            "pulseaudio",
            "-n",
            "--exit-idle-time=-1",
            "--use-pid-file=no",
            *(f"--load={each}" for each in modules),
        ]
        home = dict.fromkeys(("HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME"), self._folder.name)
        self._socket.unlink(missing_ok=True)
        self._run(command, os.environ | home)
        until(
            lambda: (
                not subprocess.run(["pactl", "info"], env=os.environ | self.variables, capture_output=True).returncode
            )
        )
        return self

    def stop(self):
        self._held.close()

    def close(self):
        self.stop()
        self._folder.cleanup()

    def play(self, path):
        return self._run(["paplay", "--latency-msec=30", path], os.environ | self.variables)

    @contextmanager
    def recording(self):
        """Gives a tape, which fills with what the sink plays."""
        command = ["parec", "--raw", "--format=float32le", "--channels=1", f"--rate={RATE_HZ}", "--latency-msec=5"]
        process, tape = self._run(command, os.environ | self.variables, stdout=subprocess.PIPE), Tape()
        thread = threading.Thread(target=tape.fill, args=[process.stdout.fileno()])
        thread.start()
        try:
            until(lambda: tape.arrivals)
            yield tape
        finally:
            process.kill()
            thread.join()

    def _run(self, command, env, **more):
        process = self._held.enter_context(subprocess.Popen(command, env=env, stderr=subprocess.DEVNULL, **more))
        self._held.callback(process.kill)
        return process


class Tape:
    def __init__(self):
        self.arrivals, self._data = [], bytearray()

    def fill(self, descriptor):
        while data := os.read(descriptor, 2**16):
            self._data += data
            self.arrivals.append((len(self._data) // 4, time.monotonic_ns()))

    @property
    def samples(self):
        data = bytes(self._data)
        return np.frombuffer(data[: len(data) // 4 * 4], np.float32)

    def clicks_ns(self):
        """When each began, on the monotonic clock, going by the promptest arrivals around it."""
        loud = np.flatnonzero(np.abs(self.samples) > 0.05)
        starts = loud[np.diff(loud, prepend=-RATE_HZ) > RATE_HZ // 10]
        counts, times_ns = np.array(self.arrivals).T
        origins_ns = times_ns - counts * 1e9 / RATE_HZ
        return np.array(
            [np.percentile(origins_ns[abs(counts - each) < RATE_HZ], 10) + each * 1e9 / RATE_HZ for each in starts]
        )
