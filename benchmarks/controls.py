"""How soon OSC and MIDI reach the wire of `elscene serve`, and how closely it follows a poor timecode, at 50 fps."""

import argparse
import os
import random
import socket
import sys
import tempfile
import time
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path

import numpy as np
from pythonosc.osc_message_builder import OscMessageBuilder

from benchmarks.verdicts import Verdicts
from elscene.protocols.artnet import timecode_packet
from elscene.protocols.timecode import FrameRate, Label
from tests.support import wire
from tests.support.brokers import Served, free_port
from tests.support.timecode import labels_from, mtc_quarter_frames

FRAME_NS = 20_000_000
SPEED = 1.001
JITTER_S = 0.005
START = Label(1, 0, 0, 0, FrameRate.FPS_25)
RIG = """fps 50
bus one = i2c(1, clock: 400kHz)
bus two = i2c(2, clock: 400kHz)
chip a = hv881(one)
chip b = hv881(two)
"""
EVENTS = """scene lit(lamps, level) hold { set lamps to level }
input fader = 0%% from osc("/fader", port: %d, listen: "127.0.0.1")
input knob = 0%% from midi(cc: 7, device: "%s")
when startup { play lit(a, fader); play lit(b, knob) priority 1 }
"""
# Four lamps show the number of the scene's frame, a hexadecimal digit each.
FOLLOWING = """let shown = round(t / 1 frame)
let digit(place) = mod((shown - mod(shown, place)) / place, 16) / 15
scene count(lamps) hold {
  set lamps[1] to digit(1); set lamps[2] to digit(16); set lamps[3] to digit(256); set lamps[4] to digit(4096)
}
timecode net = artnet(port: %d, listen: "127.0.0.1")
timecode cable = mtc("%s")
follow net play count(a) at 1:00:00
follow cable play count(b) at 1:00:00 priority 1
"""


class Senders:
    """A UDP socket and a pty, which stands for a MIDI cable."""

    def __init__(self, stack):
        self._socket = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        self.port = free_port()
        self._cable, far_end = os.openpty()
        self.device = os.ttyname(far_end)
        stack.callback(os.close, self._cable)
        stack.callback(os.close, far_end)

    def udp(self, packet):
        self._socket.sendto(packet, ("127.0.0.1", self.port))

    def midi(self, message):
        os.write(self._cable, message)


@contextmanager
def serving(library, show):
    """Gives the senders, and a dictionary that afterwards has each bus's times and the numbers that it showed."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder), ExitStack() as stack:
        senders, shown = Senders(stack), {}
        Path("show.scene").write_text(RIG + show % (senders.port, senders.device))
        daemon = Served(env=wire.environment(library, log := Path(folder, "wire.log")))
        try:
            daemon.until(lambda: "playing" in daemon.log)
            time.sleep(1)
            from_ns = time.monotonic_ns()
            yield senders, shown
            time.sleep(0.1)
            to_ns = time.monotonic_ns()
        finally:
            daemon.stop()
        writes = [each for each in wire.read_log(log) if from_ns <= each.time_ns < to_ns and len(each.data) > 1]
    for bus in (1, 2):
        own = [(each.time_ns, int.from_bytes(each.data[:2], "little")) for each in writes if each.bus == bus]
        shown[bus] = np.array(own).T


def fader_packet(level):
    builder = OscMessageBuilder("/fader")
    builder.add_arg(level)
    return builder.build().dgram


def delays_in_frames(library, count):
    """From each message, sent at a random moment, to the first write that shows it."""
    rng, sent = random.Random(1), {1: [], 2: []}
    with serving(library, EVENTS) as (senders, shown):
        for number in range(2 * count):
            time.sleep(rng.uniform(0.06, 0.1))
            bus, code = number % 2 + 1, number // 2 % 15 + 1
            message = fader_packet(code / 15) if bus == 1 else bytes([0xB0, 7, round(code / 15 * 127)])
            sent[bus].append((time.monotonic_ns(), code))
            (senders.udp if bus == 1 else senders.midi)(message)
    for name, bus in (("OSC", 1), ("MIDI", 2)):
        times_ns, numbers = shown[bus]
        delays_ns = [times_ns[(times_ns > at_ns) & (numbers % 16 == code)][0] - at_ns for at_ns, code in sent[bus]]
        yield name, np.array(delays_ns) / FRAME_NS


def timecode_errors_in_frames(library, length_s):
    """Each message leaves at its true time plus Gaussian jitter. A frame's error is taken as it is written."""
    rng = random.Random(1)

    def jittered_s(count, a_second):
        return np.maximum.accumulate([number / a_second / SPEED + rng.gauss(0, JITTER_S) for number in range(count)])

    with serving(library, FOLLOWING) as (senders, shown):
        packets = zip(labels_from(START, 25 * length_s), jittered_s(25 * length_s, 25), strict=True)
        # A cable keeps its bytes in order, so those of one frame share their jitter.
        frames = jittered_s(25 * length_s, 25)
        plan = [(at_s, senders.udp, timecode_packet(label)) for label, at_s in packets]
        pieces = np.maximum.accumulate([at_s + piece / 100 / SPEED for at_s in frames for piece in range(4)])
        quarters = mtc_quarter_frames(START, 25 * length_s)
        plan += [(at_s, senders.midi, each.message) for at_s, each in zip(pieces, quarters, strict=True)]
        plan.sort(key=lambda each: each[0])
        start_ns = time.monotonic_ns() + 5 * FRAME_NS
        for at_s, send, message in plan:
            time.sleep(max(0, at_s - (time.monotonic_ns() - start_ns) / 1e9))
            send(message)
    for name, bus in (("Art-Net", 1), ("MTC", 2)):
        times_ns, numbers = shown[bus][:, shown[bus][0] >= start_ns]
        yield name, numbers - (times_ns - start_ns) * SPEED / FRAME_NS, int(np.sum(np.diff(numbers) < 0))


def main(count, length_s):
    verdicts = Verdicts()
    with tempfile.TemporaryDirectory() as folder:
        library = wire.build_fake_i2c(Path(folder))
        for name, delays in delays_in_frames(library, count):
            median, p99 = np.percentile(delays, [50, 99])
            verdicts.judge(f"{name} to wire: {median:.2f} frames at the median, {p99:.2f} at p99", median <= 1)
        for name, errors, back_count in timecode_errors_in_frames(library, length_s):
            median, p99, worst = np.percentile(np.abs(errors), [50, 99, 100])
            figures = f"{median:.2f} frames off at the median, {p99:.2f} at p99, {worst:.2f} at worst"
            has_kept_playing = len(errors) > 0.98 * 50 * length_s - 25
            claim = f"{name}: {figures}; {back_count} steps back in {len(errors):,} frames"
            verdicts.judge(claim, p99 <= 1 and not back_count and has_kept_playing)
    return verdicts.is_missed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=300)
    parser.add_argument("--seconds", type=int, default=600)
    arguments = parser.parse_args()
    sys.exit(main(arguments.messages, arguments.seconds))
