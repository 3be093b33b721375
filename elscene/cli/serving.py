"""`elscene serve`."""

import asyncio
import logging
import os
import signal
import sys
from collections.abc import Mapping
from contextlib import AbstractAsyncContextManager, AbstractContextManager, ExitStack, closing, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from elscene.cli import garbage_collection
from elscene.cli.file_argument import listening, refuse_timeline
from elscene.cli.messages import say_findings
from elscene.cli.simulation_display import Display, Picture
from elscene.cli.stop_signals import stop_on_signals
from elscene.clock import Clock
from elscene.daemon.daemon import Daemon
from elscene.daemon.last_good_show import LastGoodShow
from elscene.daemon.log_writer import journal
from elscene.daemon.mqtt.broker_settings import BrokerOptions, find_broker
from elscene.daemon.mqtt.embedded_broker import embedded_broker
from elscene.daemon.service import Mqtt, serve
from elscene.daemon.show_loader import ShowLoader
from elscene.daemon.state_store import StateStore
from elscene.engine.sound import Loudspeaker, Sound
from elscene.hardware.buses.link import Link
from elscene.hardware.buses.locks import Locks
from elscene.hardware.buses.opening import buses_of
from elscene.hardware.buses.simulated import SimulatedRig
from elscene.model.commands import SimpleCommand
from elscene.model.rig import Rig
from elscene.output.rig_record import RigRecorder
from elscene.sources.mqtt.source import Listeners
from elscene.sources.mqtt.topics import Topics, check_level
from elscene.state_folder import default_state_folder
from elscene.web.address import Address

_log = logging.getLogger("elscene")


@dataclass(frozen=True)
class Serving:
    path: Path
    simulate: bool
    access: BrokerOptions | None
    name: str
    node: str | None
    state_folder: Path | None
    discovery_prefix: str | None
    loudspeaker: Loudspeaker | None
    http: Address | None
    limits_flashes: bool


def serve_file(options: Serving) -> None:
    # Until the loop runs there is nothing to reload, and the watcher will see a save.
    under_nohup = hasattr(signal, "SIGHUP") and signal.signal(signal.SIGHUP, signal.SIG_IGN) is signal.SIG_IGN
    terminals = [number for number in range(3) if os.isatty(number) and not under_nohup]
    mqtt = _mqtt(options)
    store = StateStore(options.state_folder or default_state_folder(options.path), options.name, options.node)
    with journal(), store.claimed():
        _run(options, mqtt, store, terminals)
        _log.info("stopped")


def _run(options: Serving, mqtt: Mqtt | None, store: StateStore, terminals: list[int]) -> None:
    with ExitStack() as held:
        simulation = _Simulation(options.node) if options.simulate else None
        daemon = _daemon(options, store, simulation, held.enter_context(closing(Locks())))
        if mqtt and mqtt.broker.is_embedded:
            held.enter_context(embedded_broker(mqtt.broker.host, mqtt.broker.port))
        if not mqtt and Listeners(daemon.controller.prepared.show, options.name).filters:
            _log.warning("the show listens to MQTT topics, but there is no broker; add `--mqtt URL`")
        if simulation and sys.stdout.isatty():
            held.enter_context(Display(partial(simulation.picture, daemon, options.name)).showing(lambda: None))
        stop = asyncio.Event()
        page = _page(options, daemon, stop)
        # aiomqtt needs a loop that can watch sockets, which Windows' usual one cannot.
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            garbage_collection.settle()
            runner.run(_until_stopped(daemon, mqtt, page, stop, terminals))


def _mqtt(options: Serving) -> Mqtt | None:
    if options.access is None:
        return None
    for level in options.discovery_prefix.split("/") if options.discovery_prefix else ():
        check_level(level, "the discovery prefix", "give another with --discovery")
    return Mqtt(find_broker(options.access), Topics(options.name, options.node), options.discovery_prefix)


def _daemon(options: Serving, store: StateStore, simulation: "_Simulation | None", locks: Locks) -> Daemon:
    refuse_timeline(options.path)
    _log.info("serving %s%s, with its state in %s", options.path, " on emulated chips" * options.simulate, store.path)
    loader = ShowLoader(options.path, LastGoodShow(store.last_good_folder(options.path, simulated=options.simulate)))
    recorder = RigRecorder(store.path.parent, options.path, options.node)
    opener = simulation.open if simulation else partial(recorder.open_hardware, locks=locks)
    clock = Clock()
    with listening() as media:
        daemon = Daemon(loader, store, opener, clock, Sound(options.loudspeaker, clock), media)
    if not daemon.reloader.error:
        say_findings(daemon.controller.prepared.show.warnings)
    if options.limits_flashes:
        daemon.conductor.limit_flashes()
    return daemon


def _page(options: Serving, daemon: Daemon, stop: asyncio.Event) -> AbstractAsyncContextManager[object]:
    if options.http is None:
        return nullcontext()
    from elscene.daemon.http.server import serving_page
    from elscene.daemon.http.show_description import Identity

    return serving_page(daemon, options.http, Identity(options.name, options.node, options.simulate), stop)


async def _until_stopped(
    daemon: Daemon,
    mqtt: Mqtt | None,
    page: AbstractAsyncContextManager[object],
    stop: asyncio.Event,
    terminals: list[int],
) -> None:
    stop_on_signals(stop.set)
    if sys.platform != "win32":
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, _hang_up, daemon, stop, terminals)
    # First, so that a port that is taken ends the daemon before any lamp is lit.
    async with page:
        await serve(daemon, mqtt, stop)


def _hang_up(daemon: Daemon, stop: asyncio.Event, terminals: list[int]) -> None:
    """SIGHUP asks for a reload, unless it comes because the daemon's terminal has closed."""
    if not all(map(os.isatty, terminals)):
        stop.set()
    elif daemon.ready.is_set():
        daemon.execute(SimpleCommand.RELOAD, lambda error: None)


class _Simulation:
    def __init__(self, node: str | None) -> None:
        self._node = node
        self._rig: SimulatedRig | None = None

    def open(self, rig: Rig, *, reset: bool) -> AbstractContextManager[Mapping[str, Link]]:
        self._rig = simulated = SimulatedRig(rig, Clock().now_s)
        return nullcontext({name: simulated.links[name] for name in buses_of(rig, self._node)})

    def picture(self, daemon: Daemon, name: str) -> Picture:
        show, state = daemon.controller.prepared.show, daemon.state
        playing = ", ".join(each["scene"] for each in state.get("playing", ())) or "nothing playing"
        details = f"master {state.get('master', 1):.0%}" + ", paused" * state.get("paused", False)
        levels = self._rig.levels() if self._rig else []
        # While a changed rig is set up, the emulators are those of another show.
        levels = levels if len(levels) == show.rig.lamp_count else [0.0] * show.rig.lamp_count
        return Picture(name, playing, details, show.rig, show.groups, levels)
