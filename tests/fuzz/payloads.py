"""Messages to a running daemon. An input is lines, each a byte that picks the topic and then the payload.

HTTP hands its bodies to the same `Request` as MQTT does, with the path in place of the topic.
"""

import json
import logging
from contextlib import suppress
from pathlib import Path

from elscene.engine.command_parser import VERBS, Request
from elscene.engine.mixer import Mixer
from elscene.errors import CommandError
from elscene.model.commands import MaintenanceCommand, SimpleCommand
from tests.fuzz.target import Target
from tests.support.shows import RIG
from tests.support.world import World

_SHOW = """
input level = 20% from mqtt("feed", field: "a.0.b")
input price = "1" from mqtt("feed")
scene idle loop { fade keys to level over 1s; set sign to text(price, scroll: 9) }
scene alert { set sign to segments(price) for 1s }
scene tint(k) hold { set glow to k }
when mqtt("door", field: "state", is: 1) play tint(50%) priority 3 fade 1s
when mqtt("door", is: "open") play alert
"""
# These two start a process or reopen the buses whatever their payload says, so it is only read.
_ONLY_READ = (MaintenanceCommand.RELOAD, MaintenanceCommand.RESET)
_VERBS = [*(verb for verb in VERBS if verb not in _ONLY_READ), "input/level", "input/price", "node/b/sync"]
_TOPICS = [*(f"elscene/show/{verb}" for verb in _VERBS), "feed", "door", "homeassistant/status"]
_KEYS = "scene priority fade at id value name state brightness effect transition a b paused_ns runs inputs"
_VALUES = ("null", "true", "NaN", "Infinity", "1e999", "-0", "9" * 20, "\\ud800", "\\u0000", "ms", "%", "min", "1:00")
_SEEDS = [
    ("play", '{"scene": "idle", "priority": 2, "fade": "500 ms", "at": 1798000000.25, "id": "x"}'),
    ("play", "alert"),
    ("stop", '{"scene": "idle", "fade": 0.5}'),
    ("master", '{"value": "40%", "fade": 2}'),
    ("input", '{"name": "price", "value": 4.5}'),
    ("light/set", '{"state": "ON", "brightness": 51, "effect": "idle", "transition": 1}'),
    ("input/level", "0.5"),
    ("input/price", "Café 4.50 €"),
    ("pause", ""),
    ("feed", '{"a": [{"b": 0.25}]}'),
    ("door", '{"state": 1}'),
]


def line(topic_end, payload):
    return bytes([next(48 + place for place, topic in enumerate(_TOPICS) if topic.endswith(topic_end))]) + payload


class Harness(Target):
    words = tuple(map(str.encode, (*_VALUES, *map(json.dumps, _KEYS.split()), "idle", "alert", "tint(1)", "OFF")))
    longest_bytes = 2048

    def __init__(self):
        logging.disable()
        Path("rig.scene").write_text(RIG.replace("400kHz", '400kHz, node: "a"'))
        self._world = World()
        self._host = self._world.start(_SHOW, node="a")
        self._world.wait(2)
        self._host.send("play", '{"scene": "idle", "fade": 5}')
        self._playback, self._commanded_ns = self._host.daemon.playback, self._host.daemon.commanded_ns
        self._mixer = Mixer(self._host.daemon.prepared)

    def seeds(self):
        self._host.bridge.receive("elscene/show/master", b"0.5", retained=False)
        self._host.bridge.send_sync()
        word = json.loads(self._host.bridge.outbox[-1][1])
        word |= {"node": "b", "commanded_ns": word["commanded_ns"] + 10**9}
        lines = [line(topic, payload.encode()) for topic, payload in _SEEDS]
        return [*lines, b"\n".join(lines), line("master", b"0.5\n") + line("sync", json.dumps(word).encode())]

    def attempt(self, data):
        daemon, bridge = self._host.daemon, self._host.bridge
        daemon.execute(SimpleCommand.BLACKOUT)
        daemon.adopt(self._playback)
        daemon.commanded_ns = self._commanded_ns
        bridge.outbox.clear()
        for each in filter(None, data.split(b"\n")[:12]):
            with suppress(CommandError):
                Request(MaintenanceCommand.RELOAD, each[1:]).read()
            bridge.receive(_TOPICS[(each[0] - 48) % len(_TOPICS)], each[1:], retained=False)
        if daemon.playback != self._playback:
            frame = daemon.prepared.grid.frame_at(daemon.time.now_ns())
            self._mixer.states(daemon.playback, range(frame + 1, frame + 3))
            daemon.advance()
            bridge.send_sync()
        sent = [*bridge.outbox, *bridge.changed_retained_messages().items()]
        told = [json.loads(payload, parse_constant=_not_json) for topic, payload in sent if payload[:1] == b"{"]
        return all(each.get("ok", True) for each in told)

    def close(self):
        self._world.close()
        logging.disable(logging.NOTSET)


def _not_json(word):
    raise AssertionError(f"{word} is not JSON")
