"""Runs daemons in this process, on emulated chips and a clock that the test moves."""

import asyncio
import errno
import json
import pickle
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from elscene.clock import Clock
from elscene.daemon.daemon import Daemon
from elscene.daemon.last_good_show import LastGoodShow
from elscene.daemon.mqtt.bridge import Bridge
from elscene.daemon.reported_state import state_as_json
from elscene.daemon.show_loader import ShowLoader, load_files
from elscene.daemon.state_store import StateStore
from elscene.hardware.buses.i2c.link import NoAcknowledgeError
from elscene.hardware.buses.open_hardware import OpenRig, buses_of
from elscene.hardware.buses.simulated import SimulatedRig
from elscene.language.builtins.sound import MediaOptions
from elscene.model.units import SECOND_NS
from elscene.output.rig_record import RigRecorder
from elscene.output.sound_output import SoundOutput
from elscene.sources import events
from elscene.sources.live_values import LiveValues
from elscene.sources.mqtt.topics import Topics, matches
from elscene.sources.registry import LIVE_SOURCES
from tests.support.shows import save
from tests.support.stage import JumpingClock


def without_times(state):
    """Returns a reported state without what the mere passing of time changes."""
    return {**state, "time": None, "playing": [{**each, "position": None} for each in state["playing"]]}


class World:
    """The world: one monotonic clock, any number of daemons, and a relay that stands for their broker."""

    def __init__(self):
        self.clock, self.runner, self.hosts = JumpingClock(), asyncio.Runner(), []
        self.sound = None
        self.published = []
        """The topic and payload of each message that a rule has published."""
        self.limits_flashes = False
        self.reloads_in_child = False
        self.set_date("2026-06-10 12:00")

    def set_date(self, local_time):
        self.offset_ns = round(datetime.fromisoformat(local_time).timestamp() * SECOND_NS) - self.clock.now_ns()

    @property
    def unix_s(self):
        return (self.clock.now_ns() + self.offset_ns) / SECOND_NS

    def start(self, text=None, *, rig=True, node=None, error_s=0, unplugged=(), path="show.scene"):
        if text is not None:
            save(text, rig=rig, name=path)
        host = Host(self, Path(path), node, error_s, set(unplugged))
        self.hosts.append(host)
        self.runner.run(host.start())
        return host

    def wait(self, length_s):
        self.runner.run(self._wait(self.clock.now_ns() + round(length_s * SECOND_NS)))

    def wait_for(self, condition):
        """For work in other threads and processes. The show goes on meanwhile, at about its real pace."""
        for _ in range(3000):
            if condition():
                return
            self.runner.run(asyncio.sleep(0.02))
            self.wait(0.02)
        raise AssertionError("it never happened")

    def publish(self, topic, payload=b"", *, retained=False):
        payload = json.dumps(payload) if isinstance(payload, dict) else payload
        payload = payload.encode() if isinstance(payload, str) else payload

        async def deliver():
            self._deliver(topic, payload, retained)

        self.runner.run(deliver())
        self.wait(0)

    def close(self):
        for host in list(self.hosts):
            host.stop()
        self.runner.close()

    def _deliver(self, topic, payload, retained=False):
        for host in self.hosts:
            if host.is_connected and any(matches(each, topic) for each in host.bridge.filters):
                host.bridge.receive(topic, payload, retained=retained)

    async def _wait(self, until_ns):
        while True:
            while any(host.clock.is_due or host.has_messages for host in self.hosts):
                for host in self.hosts:
                    if host.clock.is_due:
                        await host.turn()
                    for topic, payload in host.take_outbox():
                        self._deliver(topic, payload)
            is_last = self.clock.now_ns() >= until_ns
            await self.clock.sleep(min([until_ns, *(host.clock.until_ns for host in self.hosts)]))
            if is_last:
                return


class _LoaderWithoutChild(ShowLoader):
    """Does the child's work in a thread, which saves half a second of imports for each reload."""

    def load(self):
        return pickle.loads(pickle.dumps(load_files(self.path, self.last_good)))


class _HostClock(Clock):
    def __init__(self, world, error_s):
        self._world, self.error_s = world, error_s
        self.now_ns, self.wait = world.clock.now_ns, world.clock.wait
        self.parked, self.go = asyncio.Event(), asyncio.Event()

    def unix_ns(self):
        return self.now_ns() + self._world.offset_ns + round(self.error_s * SECOND_NS)

    @property
    def is_due(self):
        return self.wake.is_set() or self.until_ns <= self.now_ns()

    async def sleep_or_wake(self, wake, until_ns):
        self.wake, self.until_ns = wake, until_ns
        self.parked.set()
        await self.go.wait()
        self.go.clear()
        wake.clear()


class Host:
    def __init__(self, world, path, node, error_s, unplugged):
        self._world, self._path, self._node, self.unplugged = world, path, node, unplugged
        self.clock = _HostClock(world, error_s)
        self.is_connected, self.replies, self.log, self.openings = True, [], [], []
        self.before_opening = lambda rig: None

    async def start(self):
        self.store = StateStore(Path("state"), "show", self._node)
        loader_class = ShowLoader if self._world.reloads_in_child else _LoaderWithoutChild
        loader = loader_class(self._path, LastGoodShow(self.store.last_good_folder(self._path)))
        sound = self._world.sound or SoundOutput(None, self.clock)
        live = self._world.sound or LiveValues(LIVE_SOURCES, self.clock)
        self.daemon = Daemon(
            events.Host("show", self._node, is_simulated=True),
            loader,
            self.store,
            self._open,
            self.clock,
            sound,
            live,
            MediaOptions(),
            limits_flashes=self._world.limits_flashes,
        )
        self._task = asyncio.create_task(self.daemon.run())
        await self._until_parked()
        # It may be listening for a desk first.
        while not self.daemon.ready.is_set():
            await self._world.clock.sleep(self.clock.until_ns)
            await self.turn()
        self.bridge = Bridge(self.daemon, Topics("show", self._node), "homeassistant")
        self.bridge.connected()

    async def turn(self):
        self.clock.parked.clear()
        self.clock.go.set()
        await self._until_parked()

    async def _until_parked(self):
        parked = asyncio.create_task(self.clock.parked.wait())
        await asyncio.wait([parked, self._task], return_when=asyncio.FIRST_COMPLETED)
        parked.cancel()
        if self._task.done():
            self._world.hosts.remove(self)
            self._task.result()

    @property
    def has_messages(self):
        return bool(self.bridge.outbox or (self.is_connected and self.bridge.rule_messages))

    def take_outbox(self):
        messages = list(self.bridge.outbox) if self.is_connected else []
        self.bridge.outbox.clear()
        while self.is_connected and self.bridge.rule_messages:
            message = self.bridge.rule_messages.popleft()
            messages.append((message.topic, message.payload.encode()))
            self._world.published.append(messages[-1])
        self.replies += [json.loads(payload) for topic, payload in messages if topic.endswith("/reply")]
        return messages

    def stop(self):
        async def end():
            self._task.cancel()
            with suppress(asyncio.CancelledError):
                await self._task

        self._world.hosts.remove(self)
        self._world.runner.run(end())

    def cut_power(self):
        """What it would have saved on the way out is lost."""
        kept = self.store.path.read_bytes() if self.store.path.exists() else None
        self.stop()
        self.store.path.write_bytes(kept) if kept else self.store.path.unlink()

    def send(self, verb, payload=b""):
        """Gives the reason for a refusal."""
        # The reply to an earlier message may not have been passed on yet.
        while self.has_messages:
            self._world.wait(0)
        count = len(self.replies)
        self._world.publish(f"elscene/show/{verb}", payload)
        self._world.wait_for(lambda: len(self.replies) > count)
        return self.replies[count].get("error")

    def hear(self, event):
        """Gives the daemon an event as one of its readers would, timed as of now."""

        async def deliver():
            self.daemon._receive_event(event._replace(time_ns=self.clock.now_ns()))

        self._world.runner.run(deliver())

    def edit(self, text, *, rig=True):
        save(text, rig=rig, name=self._path)
        return self.send("reload")

    @property
    def state(self):
        return state_as_json(self.daemon.state)

    @property
    def playing(self):
        return [each["scene"] for each in self.state["playing"]]

    @property
    def priorities(self):
        return {each["priority"]: each["scene"] for each in self.state["playing"]}

    def codes(self, chip="keys"):
        return list(self.rig.emulators[chip].codes)

    def watch(self, count, chip="keys", view=lambda emulator: emulator.codes[0]):
        """A view of the chip on each of the next frames."""
        grid, seen = self.daemon.prepared.grid, []
        for _ in range(count):
            now_ns = self.daemon.time.now_ns()
            self._world.wait((grid.time_ns(grid.frame_at(now_ns) + 1) - now_ns) / SECOND_NS)
            seen.append(view(self.rig.emulators[chip]))
        return seen

    def writes(self, chip):
        return [(time_ns, data) for time_ns, name, data in self.log if name == chip]

    @contextmanager
    def _open(self, rig, *, reset):
        buses = buses_of(rig, self._node)
        self.before_opening(rig)
        self.openings.append(reset)
        self.rig = SimulatedRig(rig, self.clock.now_s)
        names = {id(instance.chip): instance.name for instance in rig.instances}
        links = {bus: _Tap(self.rig.links[bus], self, names) for bus in buses}
        with RigRecorder(Path("state"), self._path, self._node).recording(rig, links):
            yield OpenRig(links, self.rig.pins)


class _Tap:
    sleeps_on_the_wire = False

    def __init__(self, link, host, names):
        self._link, self._host, self._names, self.rest = link, host, names, link.rest

    def transfer(self, chip, data, read_count):
        name = self._names[id(chip)]
        if name in self._host.unplugged:
            raise NoAcknowledgeError(errno.ENXIO)
        if not read_count:
            self._host.log.append((self._host.clock.now_ns(), name, data))
        return self._link.transfer(chip, data, read_count)
