"""A rehearsal, the daemon and a user's program give the chips the same commands for the same events."""

import json
import random
import subprocess
import sys
from itertools import groupby
from pathlib import Path

import pytest

from elscene.model.units import SECOND_NS
from tests.support import wire
from tests.support.brokers import until
from tests.support.shows import save

SHOW = """fps 10
bus wire = i2c(1)
chip keys = hv881(wire)
chip glow = max14521e(wire)
input dim = 20%
scene idle hold { set keys to dim; set glow to 50% }
scene alert hold { set keys[1..4] to 100%; set glow[1] to 100% }
scene late hold { set keys to i / 16; set glow.slope to square; set glow to dim }
when startup play idle
"""
# Each has its topic, its payload, and the same in Python. Each changes both what the HV881 gets and what stays.
EVENTS = [
    ("play", '{"scene": "alert", "priority": 10}', 'play("alert", priority=10)'),
    ("input/dim", "60%", 'set_input("dim", 0.6)'),
    ("master", "0.5", 'set_master("50%")'),
    ("play", "late", 'play("late")'),
    ("stop", "alert", 'stop("alert")'),
    ("blackout", "", "blackout()"),
    ("play", "idle", 'play("IDLE")'),
]
PROGRAM = """
import asyncio, sys, elscene

async def main():
    async with elscene.serve("show.scene", state_dir="own-state") as daemon:
        while call := await asyncio.to_thread(sys.stdin.readline):
            await eval(f"daemon.{call}")

asyncio.run(main())
"""
HV881 = 0x06


def without_repeats(writes):
    """The daemon sends a chip that cannot be read its state again each second, which `dump` does not list."""
    return [data for data, _ in groupby(writes)]


def by_chip(writes):
    writes = list(writes)
    return {to: without_repeats(data for address, data in writes if address == to) for to, _ in writes}


def on_the_wire(log):
    """Leaves out the single bytes that only choose a register to read."""
    return by_chip((each.address, each.data) for each in wire.read_log(log) if each.kind == "W" and len(each.data) > 1)


def test_on_the_wire(run, fake_i2c, broker, observe, serve, held):
    save(SHOW, rig=False)
    lines = (f"{second}s send {topic} {payload}" for second, (topic, payload, _) in enumerate(EVENTS, 1))
    Path("events.txt").write_text("\n".join(lines))
    commands = [
        json.loads(line)
        for line in run("rehearse", "show.scene", "events.txt", "--for", "9s", "--json").out.splitlines()
    ]
    rehearsed = by_chip((each["address"], bytes.fromhex(each["data"])) for each in commands)
    assert len(rehearsed[HV881]) == len(EVENTS) + 3

    def follow(log, send):
        """Sends each event once the one before has reached the wire, so that no two fall on one frame."""
        for count, event in enumerate([*EVENTS, None], 2):
            until(lambda: len(on_the_wire(log).get(HV881, ())) >= count)  # noqa: B023
            if event:
                send(*event)

    served_log, observer = Path("served.log").resolve(), observe(broker.port)
    served = serve("--mqtt", broker.url, env=wire.environment(fake_i2c, served_log))
    served.until(lambda: observer.last("elscene/show/status") == "online")
    follow(served_log, lambda topic, payload, _: observer.publish(f"elscene/show/{topic}", payload))
    assert served.stop() == 0
    assert on_the_wire(served_log) == rehearsed

    own_log = Path("own.log").resolve()
    env = wire.environment(fake_i2c, own_log)
    program = held.enter_context(subprocess.Popen([sys.executable, "-c", PROGRAM], stdin=subprocess.PIPE, env=env))
    held.callback(program.kill)
    follow(own_log, lambda _, __, call: (program.stdin.write(f"{call}\n".encode()), program.stdin.flush()))
    program.stdin.close()
    assert program.wait(60) == 0
    assert on_the_wire(own_log) == rehearsed


MOVING = """input dim = 50% from mqtt("dim")
scene idle loop { set keys to dim * wave(2s); set glow to saw(3s); wait 3s }
scene ring { fade keys[1..8] to 100% over 400ms; set glow.ramp to 500ms; wait 300ms }
scene late hold { set keys to chase(1.6s); set glow.slope to square; set glow to dim; set sign to t / 20s }
when startup play idle fade 1s
when mqtt("door", is: "open") play ring priority 5 fade 200ms
when daily("12:00:04", days: "wed") play late priority 1 fade 1s
when daily("12:00:07", days: "wed") stop late fade 500ms
"""


def random_message(chance, start_s):
    scene, fade = chance.choice(["idle", "ring", "late"]), chance.choice([0, 0, 0.35, 2])
    return chance.choice(
        [
            ("door", chance.choice(["open", "shut"])),
            ("dim", f"{chance.randrange(120)}%"),
            ("elscene/show/play", json.dumps({"scene": scene, "priority": chance.randrange(3), "fade": fade})),
            ("elscene/show/play", json.dumps({"scene": scene, "at": start_s + chance.randrange(100) / 10})),
            ("elscene/show/stop", json.dumps({"scene": scene, "fade": fade})),
            ("elscene/show/master", json.dumps({"value": chance.random(), "fade": fade})),
            ("elscene/show/light/set", chance.choice(["ON", "OFF"])),
            (f"elscene/show/{chance.choice(['pause', 'resume'])}", ""),
        ]
    )


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_frame_by_frame_for_random_messages(world, rehearse, seed):
    chance = random.Random(seed)
    # The daemon starts just before the frame that is a rehearsal's first.
    world.set_date("2026-06-10 11:59:59.980")
    start_s, start_ns = round(world.unix_s), world.clock.now_ns() + SECOND_NS // 50
    # A daemon acts on a time of its own up to 50 ms early, so messages keep clear of that.
    times_ms = sorted(frame * 100 + chance.randrange(1, 45) for frame in chance.sample(range(95), 25))
    messages = [(time_ms, *random_message(chance, start_s)) for time_ms in times_ms]
    host = world.start(MOVING)
    for time_ms, topic, payload in [*messages, (10_050, "nothing", "")]:
        world.wait((start_ns - world.clock.now_ns()) / SECOND_NS + time_ms / 1000)
        world.publish(topic, payload)

    events = "\n".join(f"{time_ms}ms mqtt {topic} {payload}" for time_ms, topic, payload in messages)
    commands = [json.loads(line) for line in rehearse(MOVING, events, "--json", length="10s").out.splitlines()]
    for chip in ("keys", "glow", "sign"):
        rehearsed = [
            (each.get("frame", -1), bytes.fromhex(each["data"]) if "data" in each else bytes(each["codes"]))
            for each in commands
            if each["chip"] == chip and each["phase"] != "shutdown"
        ]
        served = [((time_ns - start_ns) // (SECOND_NS // 10), data) for time_ns, data in host.writes(chip)]
        served, rehearsed = (
            [next(run) for _, run in groupby(each, lambda write: write[1])] for each in (served, rehearsed)
        )
        assert served == rehearsed
    assert len(commands) > 50
