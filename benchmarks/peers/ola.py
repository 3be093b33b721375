"""Open Lighting Architecture's `ola_recorder`, playing to an `olad` that has only its dummy plugin."""

import os
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path

from benchmarks import rigs
from benchmarks.runs import SETTLE_S, Run, watch
from tests.support.brokers import HOST, until

# The recorder knows no other.
_PORT = 9010
_OTHER_PLUGINS = """artnet e131 espnet ftdidmx gpio karate kinet milinst nanoleaf opendmx openpixelcontrol osc pathport
renard sandnet shownet spi spidmx stageprofi uartdmx usbdmx usbserial""".split()  # noqa: SIM905


def _write_files(folder, frames):
    for name in _OTHER_PLUGINS:
        (folder / f"ola-{name}.conf").write_text("enabled = false\n")
    lines = (f"1 {frame & 255},{frame >> 8}{',0' * 14}\n{1000 // rigs.FPS}\n" for frame in range(frames))
    (folder / "show").write_text(f"OLA Show\n{''.join(lines)}")


def _note_frames(lines, seen_ns):
    for line in lines:
        time_ns, (_, is_frame, levels) = time.monotonic_ns(), line.partition("Dummy port: got 16 bytes:")
        if is_frame:
            low, high, *_ = (int(each, 16) for each in levels.split())
            seen_ns.setdefault(high << 8 | low, time_ns)


def play(length_s):
    # This fails if another olad is running, which could have real lamps.
    socket.create_server((HOST, _PORT)).close()
    seen_ns = {}
    with tempfile.TemporaryDirectory() as name, ExitStack() as held:

        def start(*command, **options):
            process = held.enter_context(subprocess.Popen(command, **options))
            held.callback(process.kill)
            return process

        _write_files(folder := Path(name), (length_s + 2 * SETTLE_S) * rigs.FPS)
        folder.chmod(0o755)
        options = "--no-http", "--no-register-with-dns-sd", "--log-level", "3", "--config-dir", folder
        # It refuses to run as root.
        server = start("olad", *options, stderr=subprocess.PIPE, text=True, user=None if os.geteuid() else "nobody")
        next(line for line in server.stderr if "Started Dummy" in line)
        threading.Thread(target=_note_frames, args=(server.stderr, seen_ns), daemon=True).start()
        subprocess.run(["ola_patch", "--device", "1", "--port", "0", "--universe", "1"], check=True)
        recorder = start("ola_recorder", "--playback", folder / "show")
        until(lambda: seen_ns)
        watched = watch([server.pid, recorder.pid], length_s)
    return Run(watched, [seen_ns])
