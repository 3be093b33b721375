"""What rules and scenes with arguments cost `elscene serve` at 50 fps, each beside a daemon that does without them."""

import random
import sys
import tempfile
import time
from contextlib import closing, contextmanager
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import rigs
from benchmarks.daemon import FRAME_MS, resident_kib, run_parts
from benchmarks.players import LAST_CHIP, numbered_frames_ns
from benchmarks.processes import stolen_s
from benchmarks.runs import SETTLE_S, Run, Watch, watch
from elscene.engine.engine import MAX_WAITING_JOBS
from elscene.language.scene_arguments import MAX_STATEMENTS
from tests.support import wire
from tests.support.brokers import Observer
from tests.support.engine import RecordingScanner, StandInEngine

FPS = 1000 // FRAME_MS
REPLY = "elscene/show/reply"
PANEL = f'fps {FPS}\nbus scan = serial("PORT"); chip sign = hv623(scan, columns: 128, rows: 64)\n'
# In these shows, a message on `plain` is the baseline for one on `argument`.
KEYS = (
    rigs.LARGE_RIG.replace(f"fps {rigs.FPS}", f"fps {FPS}")
    + """scene key(which) hold { set all[which] to 100% }
scene pair hold { set all[1..2] to 100% }
when mqtt("argument") play key(payload)
when mqtt("plain") play pair
"""
)
NEWS = (
    PANEL
    + """scene say(words) hold { set sign to text(words, size: 16, scroll: 50) }
scene greet hold { set sign to text("Now serving you", size: 16, scroll: 50) }
when mqtt("argument") { play say(payload); publish("played", payload) }
when mqtt("plain") { play greet; publish("played", payload) }
# With one lamp lit, a panel that has no text still gets a whole scan.
scene corner hold { set sign[1] to 100% }
when startup play corner priority 1
"""
)
STILL_TEXT = PANEL + 'scene main hold { set sign to text("12:34", size: 16) }\nwhen startup play main\n'
CLOCK = (
    PANEL
    + """location(52.5, 13.4)
bus one = i2c(1); chip keys = hv881(one)
input closed = false
input lux = number(40)
scene main hold { set sign to text(format(now, "%H:%M"), size: 16) }
when startup play main
"""
)
# Each pass counts as a statement, beside the two in it.
LONG_SCENE = f"""scene long(level) {{
  repeat {MAX_STATEMENTS // 3 - 10} {{
    fade chip_1_1_0 to level over 100ms; fade chip_1_1_0 to 0% over 100ms
  }}
}}
when mqtt("argument") {{ play long(payload) priority 1; publish("played", payload) }}
when mqtt("plain") {{ play long(50%) priority 1; publish("played", payload) }}
"""
BUSY_LOOK = rigs.LARGE_SHOW.replace(f"fps {rigs.FPS}", f"fps {FPS}") + LONG_SCENE + "when startup play main\n"


class TimedScanner(RecordingScanner):
    """Notes when each scan arrives, and which of the different scans it is."""

    def __init__(self):
        super().__init__(keep=False)
        self.arrivals = []

    def show_spare(self):
        super().show_spare()
        self.arrivals.append((time.monotonic_ns(), hash(self.showing)))


@contextmanager
def daemon_with_panel(bench, text):
    with tempfile.TemporaryDirectory() as folder:
        pico = StandInEngine(Path(folder, "pico"), real_time=True)
        pico.scanner = TimedScanner()
        with pico, bench.daemons(text=text.replace("PORT", str(pico.path))) as daemon:
            yield daemon, pico.scanner


@contextmanager
def paced_sender(bench, daemon):
    """Gives a function that publishes payloads, at most `window` ahead of the daemon, and waits until all have played.

    A refusal raises, so no payload counts that has not been evaluated.
    """

    def send(topic, payloads, window):
        def wait_for(count):
            daemon.until(lambda: len(played.heard) >= count or refused.heard)
            if refused.heard:
                raise RuntimeError(f"the daemon refused a message: {refused.last(REPLY)}")

        played.heard.clear()
        for number, payload in enumerate(payloads):
            wait_for(number + 1 - window)
            bench.observer.publish(topic, payload, qos=0)
        wait_for(len(payloads))

    with (
        closing(Observer(bench.broker.port, "played")) as played,
        closing(Observer(bench.broker.port, REPLY)) as refused,
    ):
        yield send


def send_in_turns(bench, payloads):
    """Publishes each payload on `plain` and then on `argument`, so that both meet the same noise. Returns the times."""
    chance, sent_ns = random.Random(1), []
    for payload in payloads:
        for topic in ("plain", "argument"):
            time.sleep(chance.uniform(0.16, 0.2))
            sent_ns.append(time.monotonic_ns())
            bench.observer.publish(topic, payload, qos=0)
    time.sleep(0.5)
    return np.array(sent_ns)


def judge_latency(bench, label, sent_ns, shown_ns):
    shown_ns = np.array([each for each in shown_ns if each > sent_ns[0]])
    # A message that never shows by itself is charged with the wait for the next one.
    frames = (shown_ns[np.searchsorted(shown_ns, sent_ns)] - sent_ns) / 1e6 / FRAME_MS
    (plain_median, plain_p99), (median, p99) = (np.percentile(frames[turn::2], [50, 99]) for turn in (0, 1))
    baseline = f"with no argument: {plain_median:.2f} and {plain_p99:.2f}"
    seen = f"{len(shown_ns):,} changes for {len(sent_ns):,} messages"
    bench.judge(f"{label}: {median:.2f} frames at the median, {p99:.2f} at p99 ({baseline}; {seen})", median <= 2)


def key(bench, count=200):
    with bench.daemons(text=KEYS):
        sent_ns = send_in_turns(bench, [str(number + 1) for number in range(count)])
        lit = [each for each in wire.read_log(bench.log) if each.address == 6 and any(each.data)]
    shown_ns = [lit[0].time_ns, *(new.time_ns for old, new in pairwise(lit) if new.data != old.data)]
    judge_latency(bench, "a new lamp's number, publish to wire", sent_ns, shown_ns)


def say(bench, count=200):
    with daemon_with_panel(bench, NEWS) as (daemon, scanner):
        # Scrolling text starts beyond the edge, so a message's first frame is the one that blanks the panel.
        blank = daemon.until(lambda: scanner.arrivals)[0][1]
        bench.observer.publish("argument", "Now open")
        daemon.until(lambda: scanner.arrivals[-1][1] != blank)
        sent_ns = send_in_turns(bench, [f"Now serving {number}" for number in range(count)])
        shown_ns = [time_ns for (_, old), (time_ns, new) in pairwise(scanner.arrivals.copy()) if new == blank != old]
    judge_latency(bench, "a new scrolling text, publish to panel", sent_ns, shown_ns)


def while_rules(count):
    """Each has a condition and a still scene of its own. They share ten priorities."""
    for number in range(count):
        hour, minute = number % 24, number % 60
        conditions = (
            f'between("{hour:02}:{minute:02}", "{(hour + 9) % 24:02}:00", days: "mon-sat") and not(closed)',
            f'dark(margin: {number}min) and between(dates: "dec 1 - jan {number % 28 + 1}")',
            f"lux < {number} or closed",
            f"now.minute >= {minute} and now.hour != {hour}",
            f"dark and lux < {number} and now.weekday <= 5",
        )
        yield f"scene look_{number} hold {{ set keys[{number % 16 + 1}] to 100% }}\n"
        yield f"while {conditions[number % 5]} play look_{number} priority {number * 10 // count + 1}\n"


def idle(bench, length_s=60):
    """In a whole minute, the clock's text changes once, and the daemon lists what is upcoming once."""

    def share(text):
        with daemon_with_panel(bench, text) as (daemon, scanner):
            daemon.until(lambda: scanner.arrivals)
            return watch([daemon.process.pid], length_s).cpu_share

    still, ruled = share(STILL_TEXT), share(CLOCK + "".join(while_rules(100)))
    bench.judge(f"100 `while` rules and a clock: {ruled:.2%} of a core (a still text: {still:.2%})", ruled < 0.02)


def memory(bench, count=100_000):
    def sizes_kib(topic):
        def after(count):
            send(topic, list(islice(texts, count)), MAX_WAITING_JOBS // 10)
            return resident_kib(daemon.process)

        texts = (f"Now serving {number}" for number in range(2 * count))
        with daemon_with_panel(bench, NEWS) as (daemon, _), paced_sender(bench, daemon) as send:
            return after(count // 20), after(count // 2), after(count // 2)

    (plain_warm, _, plain_end), (warm, half, end) = sizes_kib("plain"), sizes_kib("argument")
    claim = f"memory over {count:,} different texts: {warm:,} KiB, {half:,} halfway, {end:,} at the end"
    baseline = f"with no argument: {plain_end / plain_warm:.3f} times, at {plain_end:,} KiB"
    bench.judge(f"{claim} ({end / warm:.3f} times; {baseline})", end / warm < 1.01)


class Turn(NamedTuple):
    watched: Watch
    stolen_s: float


def sum_up(label, turns, buses):
    """Prints how the frames of these turns lay. Returns their deviation at p99, and how many were dropped."""
    runs = [Run(each.watched, buses, FPS) for each in turns]
    deviations_ms = np.concatenate([each.deviations_ms for each in runs])
    p99_ms, dropped = np.percentile(deviations_ms, 99), sum(each.dropped for each in runs)
    frames = f"{dropped} of {sum(each.frames for each in runs):,} frames dropped"
    deviation = f"deviation {p99_ms:.2f} ms at p99, {deviations_ms.max():.1f} at worst"
    stolen = f"{sum(each.stolen_s for each in turns):.1f} s stolen by the host"
    print(f"{label}, {len(turns)} turns: {frames}, {deviation}; {stolen}", flush=True)
    return p99_ms, dropped


def evaluation(bench, count=40):
    """A wave on 1,024 lamps at 400 kHz, while long scenes are made, more of them than the daemon keeps.

    Each takes turns with a scene that was made beforehand, so that both meet the same noise.
    """

    def take_turn(topic, payload, rest_s):
        from_ns, before_s = time.monotonic_ns(), stolen_s()
        send(topic, [payload], 1)
        time.sleep(rest_s)
        return Turn(Watch(from_ns, time.monotonic_ns(), cpu_share=None), stolen_s() - before_s)

    busy, plain, lengths_s = [], [], []
    with bench.daemons(text=BUSY_LOOK, wire_hz=400_000) as daemon, paced_sender(bench, daemon) as send:
        time.sleep(SETTLE_S)
        for number in range(count):
            # The rest leaves time for freeing an older scene, which is part of the cost.
            busy.append(take_turn("argument", f"{0.5 + number / 1000:.3f}", rest_s=0.5))
            lengths_s.append((busy[-1].watched.to_ns - busy[-1].watched.from_ns) / 1e9)
            plain.append(take_turn("plain", "", rest_s=lengths_s[-1]))
        buses = numbered_frames_ns(bench.log, LAST_CHIP)

    def compare(label, turns):
        if undisturbed := [each for each in turns if not each.stolen_s]:
            sum_up(f"{label} and undisturbed", undisturbed, buses)
        return sum_up(label, turns, buses)

    (p99_ms, dropped), (plain_p99_ms, plain_dropped) = compare("made", busy), compare("made beforehand", plain)
    claim = f"{count} scenes near {MAX_STATEMENTS:,} statements, in turns of {np.mean(lengths_s):.1f} s"
    more = f"{p99_ms - plain_p99_ms:+.2f} ms at p99, and {dropped - plain_dropped:+} frames dropped"
    bench.judge(f"{claim}: {more}", p99_ms <= plain_p99_ms + 0.5 and dropped <= plain_dropped)


PARTS = {each.__name__: each for each in (key, say, idle, memory, evaluation)}

if __name__ == "__main__":
    sys.exit(run_parts(PARTS, __doc__))
