"""Two nodes meet random commands, edits, restarts and outages, and are held to a plain model of what was set."""

import json
import os
import re
from pathlib import Path
from tempfile import mkdtemp

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule, run_state_machine_as_test

from elscene import cli
from elscene.engine.command_parser import Request
from elscene.hardware.buses.i2c import backend
from elscene.hardware.buses.i2c.simulated import SimulatedAdapter
from elscene.model.commands import MaintenanceCommand
from tests.support.world import World, without_times

SHOW = """fps 2
bus one = i2c("bus-a", node: "a"); bus two = i2c("bus-b", node: "b")
chip a = hv881(one, max: 100%); chip b = hv881(two, max: 100%)
scene low hold { set all to 20% }
input price = "1"
scene half hold { set all to 60% }
input glow = 0.25
scene full loop { set all to 100%; wait 2s }
when startup play low
"""
CODES = {"low": 3, "half": 9, "full": 15}
GOOD_EDITS = [SHOW, SHOW.replace("glow", "Glow"), SHOW.replace("half", "HALF"), SHOW + "scene extra { wait 1s }"]
BROKEN_EDITS = [SHOW.replace("max: 100%", "max: 100"), SHOW.replace('"bus-', "bus-"), SHOW + 'use "lost.scene"', "\0"]
# Most of a file's beginnings have errors, so those that load are drawn more often.
CUTS = [match.end() for match in re.finditer(r"\n|= 0\b|0\.2", SHOW)]
REFUSED = [
    ("play", "nothing"),
    ("play", {"scene": "low", "priority": "high"}),
    ("stop", "nothing"),
    ("master", "140%"),
    ("input/glow", "bright"),
    ("input/other", "1"),
    ("blackout", {"fade": 1}),
]
SETTLING_S = 1.75

nodes, scenes = st.sampled_from("ab"), st.sampled_from(list(CODES))
priorities, levels = st.integers(0, 2), st.sampled_from([0.25, 0.5, 1.0])
some_nodes, endings = st.sampled_from(["ab", "a", "b"]), st.sampled_from(["stop", "cut_power"])
lengths = st.sampled_from(CUTS[1:]) | st.integers(0, len(SHOW) - 2)
routes = st.sampled_from(["mqtt", "mqtt", "a", "b"])


class Nodes(RuleBasedStateMachine):
    def __init__(self, folder, monkeypatch):
        super().__init__()
        os.chdir(mkdtemp(dir=folder))
        self.monkeypatch, self.world = monkeypatch, World()
        self.playing, self.scheduled, self.master, self.inputs = {0: "low"}, [], 1.0, {"price": "1", "glow": 0.25}
        self.hosts = {node: self.world.start(SHOW, rig=False, node=node, path=f"{node}.scene") for node in "ab"}
        self.is_whole = dict.fromkeys("ab", True)
        self.settle()

    def teardown(self):
        self.world.close()

    def settle(self):
        """Lets the nodes hear each other, and save their states."""
        self.world.wait(SETTLING_S)
        for host in self.hosts.values():
            self.world.wait_for(lambda: not host.daemon.state_writer.is_writing)  # noqa: B023

    def seen(self):
        return [
            ({**without_times(host.state), "error": None, "troubles": None}, host.rig.levels())
            for host in self.hosts.values()
        ]

    def send(self, route, verb, payload=""):
        """Gives whether any node has obeyed. A route that is a node's name stands for its HTTP API."""
        before, errors = self.seen(), []
        if route != "mqtt" and self.hosts[route].is_connected:
            text = json.dumps(payload) if isinstance(payload, dict) else payload
            self.hosts[route].daemon.submit_local(Request(verb, text.encode()).read(), errors.append)
        else:
            self.world.publish(f"elscene/show/{verb}", payload)
            errors = [host.replies[-1].get("error") for host in self.hosts.values() if host.is_connected]
        self.settle()
        assert None in errors or self.seen() == before, "a refused command has changed something"
        return None in errors

    @rule(route=routes, scene=scenes, priority=priorities)
    def play(self, route, scene, priority):
        if self.send(route, "play", {"scene": scene, "priority": priority}):
            self.playing[priority] = scene

    @rule(route=routes, scene=scenes, priority=priorities)
    def schedule(self, route, scene, priority):
        if self.send(route, "play", {"scene": scene, "priority": priority, "at": self.world.unix_s + 9000}):
            self.scheduled.append((priority, scene))

    @rule(route=routes, scene=scenes)
    def stop(self, route, scene):
        if self.send(route, "stop", scene):
            self.playing = {priority: each for priority, each in self.playing.items() if each != scene}
            self.scheduled = [each for each in self.scheduled if each[1] != scene]

    @rule(route=routes, level=levels)
    def set_master(self, route, level):
        assert self.send(route, "master", str(level))
        self.master = level

    @rule(
        route=routes, setting=st.tuples(st.just("glow"), levels) | st.tuples(st.just("price"), st.sampled_from("123"))
    )
    def set_input(self, route, setting):
        if self.send(route, f"input/{setting[0]}", str(setting[1])):
            self.inputs[setting[0]] = setting[1]

    @rule(route=routes)
    def send_blackout(self, route):
        assert self.send(route, "blackout")
        self.playing, self.scheduled = {}, []
        assert not any(any(host.rig.levels()) for host in self.hosts.values() if host.is_connected)

    @rule(command=st.sampled_from(REFUSED))
    def send_nonsense(self, command):
        assert not self.send("mqtt", *command)

    @rule(which=some_nodes, text=st.sampled_from(GOOD_EDITS))
    def edit(self, which, text):
        assert not any(self.save(node, text) for node in which)

    @rule(which=some_nodes, text=st.sampled_from(BROKEN_EDITS))
    def edit_wrongly(self, which, text):
        assert all(self.save(node, text) for node in which)

    @rule(which=some_nodes, length=lengths)
    def copy_half(self, which, length):
        for node in which:
            self.save(node, SHOW[:length])

    @rule(length=lengths, ending=st.none() | endings)
    def copy_to_both_slowly(self, length, ending):
        """Neither node can then give the other back what it has lost."""
        self.copy_half("ab", length)
        for node in "ab" if ending else "":
            self.restart(node, ending)
        self.edit("ab", SHOW)

    def save(self, node, text):
        host, before, answers = self.hosts[node], self.seen(), []
        Path(f"{node}.scene").write_text(text)

        async def reload():
            host.daemon.submit(MaintenanceCommand.RELOAD, answers.append)

        self.world.runner.run(reload())
        self.world.wait_for(lambda: answers)
        self.settle()
        if error := answers[0]:
            assert (self.seen(), host.state["error"]) == (before, error), "a refused edit has changed something"
        else:
            self.is_whole[node] = text in GOOD_EDITS
        return error

    @rule(node=nodes, ending=endings)
    def restart(self, node, ending):
        getattr(self.hosts[node], ending)()
        self.start_again(node)

    @rule(node=nodes, text=st.none() | st.sampled_from(BROKEN_EDITS))
    def kill_and_black_out(self, node, text):
        if text:
            self.edit_wrongly(node, text)
        host = self.hosts[node]
        records = {path: path.read_bytes() for path in Path("state").glob("*.rig")}
        levels = host.rig.levels()
        host.unplugged.add(node)
        host.cut_power()
        for path, content in records.items():
            path.write_bytes(content)
        assert host.rig.levels() == levels
        (chip,) = (instance.chip for instance in host.daemon.prepared.show.rig.instances if instance.name == node)
        adapter = SimulatedAdapter([(chip, host.rig.emulators[node])], host.clock.now_s)
        adapter.close = lambda: None
        self.monkeypatch.setattr(backend, "I2cDev", lambda name, device: {f"bus-{node}": adapter}[device])
        cli.run(["blackout", f"{node}.scene", "--node", node, "--state-dir", "state"])
        assert not any(host.rig.levels())
        self.start_again(node)

    def start_again(self, node):
        was_connected = self.hosts[node].is_connected
        self.hosts[node] = self.world.start(node=node, path=f"{node}.scene")
        self.hosts[node].is_connected = was_connected
        self.settle()

    @precondition(lambda self: all(host.is_connected for host in self.hosts.values()))
    @rule(node=nodes)
    def disconnect(self, node):
        self.hosts[node].is_connected = False

    @precondition(lambda self: not all(host.is_connected for host in self.hosts.values()))
    @rule()
    def reconnect(self):
        (host,) = (host for host in self.hosts.values() if not host.is_connected)
        host.is_connected = True
        host.bridge.connected()
        self.settle()

    @invariant()
    def nothing_that_was_set_is_lost(self):
        for node, host in self.hosts.items():
            if host.is_connected and self.is_whole[node]:
                state = host.state
                assert {each["priority"]: each["scene"].lower() for each in state["playing"]} == self.playing
                assert [(each["priority"], each["scene"].lower()) for each in state["scheduled"]] == self.scheduled
                assert {name.lower(): value for name, value in state["inputs"].items()} == self.inputs
                top_code = CODES[self.playing[max(self.playing)]] if self.playing else 0
                assert (state["master"], host.codes(node)[0]) == (self.master, int(top_code * self.master + 0.5))


@pytest.mark.slow(starts_first=True)
def test_refusals_change_nothing_and_nothing_is_lost_and_blackout_ends_dark(tmp_path, monkeypatch):
    count = int(os.environ.get("UPSET_RUNS", 25))
    run_state_machine_as_test(
        lambda: Nodes(tmp_path, monkeypatch), settings=settings(max_examples=count, stateful_step_count=40)
    )
