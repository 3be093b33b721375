"""Runs a daemon as the whole process, for `serve`: it takes the signals, the log and the terminal."""

import asyncio
import logging
import os
import signal
import sys
from contextlib import closing, nullcontext
from functools import partial

from elscene.cli import garbage_collection
from elscene.cli.file_argument import media_with_progress
from elscene.cli.messages import say_findings
from elscene.cli.simulation_display import Display, Picture
from elscene.cli.stop_signals import stop_on_signals
from elscene.daemon.daemon import Daemon
from elscene.daemon.log_writer import logging_to_stderr
from elscene.daemon.mqtt.broker_settings import ignore_lost_connections
from elscene.daemon.service import ServeOptions, Service
from elscene.daemon.systemd import SystemdNotifier
from elscene.model.commands import MaintenanceCommand
from elscene.output.simulation import Simulation

_log = logging.getLogger("elscene")


def serve_until_stopped(options: ServeOptions) -> None:
    """Serves a show until a signal asks the process to end."""
    # Until the loop runs there is nothing to reload, and the watcher will see a save.
    under_nohup = hasattr(signal, "SIGHUP") and signal.signal(signal.SIGHUP, signal.SIG_IGN) is signal.SIG_IGN
    terminals = [number for number in range(3) if os.isatty(number) and not under_nohup]
    with logging_to_stderr():
        with media_with_progress() as media:
            service = Service(options, media, owns_process=True)
        with closing(service):
            _run(service, terminals)
        _log.info("stopped")


def _run(service: Service, terminals: list[int]) -> None:
    if not service.daemon.reload_error:
        say_findings(service.daemon.show.warnings)
    display = None
    if service.simulation and sys.stdout.isatty():
        display = Display(partial(_picture, service.daemon, service.simulation))
    with (
        display.showing(lambda: None) if display else nullcontext(),
        # aiomqtt needs a loop that can watch sockets, which Windows' usual one cannot.
        asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner,
    ):
        garbage_collection.settle()
        runner.run(_run_with_signals(service, terminals))


async def _run_with_signals(service: Service, terminals: list[int]) -> None:
    loop = asyncio.get_running_loop()
    loop.set_exception_handler(ignore_lost_connections)
    stop_on_signals(service.stop.set)
    if sys.platform != "win32":
        loop.add_signal_handler(signal.SIGHUP, _hang_up, service, terminals)
    notifying = asyncio.create_task(SystemdNotifier(service.daemon.clock).follow(service.daemon, service.stop))
    try:
        await service.run()
    finally:
        notifying.cancel()


def _hang_up(service: Service, terminals: list[int]) -> None:
    """SIGHUP asks for a reload, unless it comes because the daemon's terminal has closed."""
    if not all(map(os.isatty, terminals)):
        service.stop.set()
    elif service.daemon.ready.is_set():
        service.daemon.submit(MaintenanceCommand.RELOAD, lambda error: None)


def _picture(daemon: Daemon, simulation: Simulation) -> Picture:
    show = daemon.show
    state = daemon.state
    playing = ", ".join(each.scene for each in state.playing) or "nothing playing"
    details = f"master {state.master:.0%}{', paused' if state.paused else ''}"
    return Picture(daemon.name, playing, details, show.rig, show.groups, simulation.levels(show.rig))
