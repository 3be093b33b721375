"""`elscene play` and `elscene demo`."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from elscene import api
from elscene.cli import garbage_collection
from elscene.cli.durations import Time
from elscene.cli.file_argument import open_timeline, stretch
from elscene.cli.messages import say
from elscene.cli.simulation_display import Display, Picture
from elscene.cli.stop_signals import stop_on_signals
from elscene.engine.player import Player
from elscene.engine.sound import Loudspeaker
from elscene.hardware.buses.simulated import SimulatedRig
from elscene.model.units import format_clock, format_number
from elscene.output.rig_record import RigRecorder
from elscene.preview.aux_pin import wire_soundtrack
from elscene.state_folder import default_state_folder
from elscene.timeline.timeline import Timeline


def play_file(
    path: Path,
    scene: str | None,
    start: Time | None,
    duration: Time | None,
    *,
    simulate: bool,
    node: str | None = None,
    reset: bool = False,
    loudspeaker: Loudspeaker | None = None,
    stand_in: Path | None = None,
) -> int:
    timeline = open_timeline(path, scene, stand_in)
    start_s, duration_s = stretch(timeline, start, duration)
    player, simulated = api.prepare_playback(
        timeline,
        simulate=simulate,
        start_s=start_s,
        duration_s=duration_s,
        node=node,
        loudspeaker=loudspeaker,
        reset=reset,
        recorder=RigRecorder(default_state_folder(path), path, node),
    )
    if simulated:
        wire_soundtrack(simulated.emulators.values(), timeline, lambda: player.frame)
    display = Display(lambda: _picture(timeline, player, simulated)) if simulated else None
    garbage_collection.settle()
    with _faults_on_screen(), suppress(asyncio.CancelledError, KeyboardInterrupt):
        asyncio.run(_until_stopped(player, display))
    report = player.report()
    frames = "frame" if report.frames_sent == 1 else "frames"
    say(f"{report.frames_sent} {frames} sent, {report.frames_late} late, {report.frames_dropped} dropped")
    for name, reason in report.faults.items():
        say(("error", "bold red"), f": `{name}` was not working at the end: {reason}")
    return 1 if report.faults else 0


def _picture(timeline: Timeline, player: Player, simulated: SimulatedRig) -> Picture:
    frame, outline = player.frame, timeline.outline
    details = f"frame {frame} at {format_number(timeline.fps)} fps"
    clock = format_clock(frame / timeline.fps)
    return Picture(timeline.name, clock, details, outline.rig, outline.groups, simulated.levels())


async def _until_stopped(player: Player, display: Display | None) -> None:
    """A signal is the ordinary way to end a loop, so it is no failure."""
    loop, playing = asyncio.get_running_loop(), asyncio.create_task(player.run())
    stop_on_signals(playing.cancel)
    with display.showing(lambda: loop.call_soon_threadsafe(playing.cancel)) if display else nullcontext():
        await playing


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        label = ("error", "bold red") if record.levelno >= logging.ERROR else ("warning", "bold yellow")
        say(label, f": {record.getMessage()}")


@contextmanager
def _faults_on_screen() -> Iterator[None]:
    log, handler = logging.getLogger("elscene"), _Messages()
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
