"""A stand-in for a Pico on a pty: the firmware's own protocol code, with a record of scans in place of PIO and DMA."""

import os
import select
import threading
import time
import tty
from contextlib import suppress
from pathlib import Path

from elscene.hardware.firmware import protocol
from elscene.hardware.firmware.engine import Engine


class Cable:
    """The far end of a serial port, which appears at `path`."""

    def __init__(self, path):
        self._path = Path(path)
        # Holding the near end open keeps the far one readable while no host has the port.
        self._far, self._near = os.openpty()
        tty.setraw(self._near)
        os.set_blocking(self._far, False)
        self._path.symlink_to(os.ttyname(self._near))

    def read(self, count, wait_s):
        with suppress(BlockingIOError):
            if select.select([self._far], [], [], wait_s)[0]:
                return os.read(self._far, count)
        return b""

    def write(self, data):
        with suppress(BlockingIOError):
            os.write(self._far, data)

    def close(self):
        self._path.unlink()
        os.close(self._far)
        os.close(self._near)


class RecordingScanner:
    def __init__(self, keep=True):
        self.spare = memoryview(bytearray(protocol.MOST_SCAN_BYTES))
        self.showing, self.scans, self.count = None, [], 0
        self._keep, self._size, self.count_cycles = keep, 0, None

    def resize(self, scan_bytes):
        self._size = scan_bytes

    def set_count_cycles(self, count_cycles):
        self.count_cycles = count_cycles

    def show_spare(self):
        self.showing = bytes(self.spare[: self._size])
        self.scans += [self.showing] * self._keep
        self.count += 1

    def stop(self):
        self.showing = None


class StandInEngine:
    """Serves `serial(path)` from a thread. Unless `real_time`, its clock moves only by `pass_time`."""

    def __init__(self, path="pico", *, real_time=False, keep_scans=True):
        self.path, self._real_time = Path(path).absolute(), real_time
        self.scanner = RecordingScanner(keep_scans)
        self.replies = 0
        self.damage = lambda chunk: chunk
        """What the cable does to the host's bytes."""
        self.change_reply = lambda message: message
        self._is_stalling, self._has_stalled = False, threading.Event()
        self._lock, self._cable = threading.Lock(), None

    def __enter__(self):
        return self.plug_in()

    def __exit__(self, *_):
        self.unplug()

    @property
    def is_lit(self):
        return self.scanner.showing is not None

    def plug_in(self):
        self.restart()
        self._cable, self._is_ending = Cable(self.path), False
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        return self

    def unplug(self):
        if self._cable:
            self._is_ending = True
            self._thread.join()
            self._cable.close()
            self._cable = None
            self.scanner.stop()

    def restart(self):
        with self._lock:
            self.scanner.stop()
            self.engine = Engine(self.scanner, self._reply)

    def stall(self):
        """It reads nothing more, but its port stays."""
        self._is_stalling = True
        self._has_stalled.wait()

    def pass_time(self, elapsed_ms):
        with self._lock:
            self.engine.pass_time(elapsed_ms)

    def _reply(self, message):
        self.replies += 1
        self._cable.write(self.change_reply(message))

    def _serve(self):
        then_ms = time.monotonic_ns() // 10**6
        while not self._is_ending:
            if self._is_stalling:
                self._has_stalled.set()
                time.sleep(0.01)
                continue
            chunk = self._cable.read(4096, 0.01)
            now_ms = time.monotonic_ns() // 10**6
            self.pass_time((now_ms - then_ms) * self._real_time)
            then_ms = now_ms
            if chunk := chunk and self.damage(chunk):
                with self._lock:
                    self.engine.receive(memoryview(chunk))
