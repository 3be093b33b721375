"""The functions that `elscene` exports."""

from collections.abc import Callable
from contextlib import nullcontext
from fractions import Fraction
from os import PathLike
from pathlib import Path

from elscene.atomic_write import refuse_to_overwrite
from elscene.checks import checked_show
from elscene.clock import Clock
from elscene.engine.player import Player
from elscene.engine.scheduler import Report
from elscene.engine.sound import Loudspeaker, Sound
from elscene.file_loader import load_timeline_file
from elscene.hardware.buses.opening import buses_of, open_hardware
from elscene.hardware.buses.simulated import SimulatedRig
from elscene.language.builtins.sound import MediaOptions
from elscene.language.diagnostics import DiagnosticCollector
from elscene.model.show import Show
from elscene.output.rig_record import RigRecorder
from elscene.timeline import stored
from elscene.timeline.rendered import RenderedTimeline
from elscene.timeline.timeline import Seconds, Timeline, exact


def load_show(path: str | PathLike[str], *, microphone: str | PathLike[str] | None = None) -> Show:
    """Read and check a scene file. Raises `ShowError`, with every finding, if it has errors.

    `microphone` is a sound file that stands in for the show's microphones.
    """
    return checked_show(
        Path(path), DiagnosticCollector(), MediaOptions(None if microphone is None else Path(microphone))
    )


def compile_scene(show: Show, scene: str | None = None, *, duration_s: Seconds | None = None) -> Timeline:
    """The timeline of a scene: by default `main`, or else the only one. A duration ends it there at the latest."""
    return RenderedTimeline(show, show.scene(scene), None if duration_s is None else exact(duration_s))


def write_timeline(
    timeline: Timeline, path: str | PathLike[str], *, on_progress: Callable[[int, int], None] | None = None
) -> None:
    """Write an `.eltl` file, whole or not at all. `on_progress` gets the frames done and the frames in all."""
    if isinstance(timeline, RenderedTimeline):
        refuse_to_overwrite(Path(path), timeline.show.files, "give the timeline a name that ends in .eltl")
    stored.write(timeline, Path(path), on_progress)


def read_timeline(path: str | PathLike[str]) -> Timeline:
    """Open an `.eltl` file. Raises `TimelineError` if it is cut off or altered."""
    return load_timeline_file(Path(path))


async def play(
    timeline: Timeline,
    *,
    simulate: bool = False,
    start_s: Seconds = 0,
    duration_s: Seconds | None = None,
    node: str | None = None,
    mute: bool = False,
    speaker: str = "",
    speaker_delay_s: Seconds = 0,
) -> Report:
    """Play until the timeline or the duration ends, or the task is cancelled. The lamps then go dark."""
    loudspeaker = None if mute else Loudspeaker(speaker, Fraction(speaker_delay_s), may_lead=node is None)
    player, _ = prepare_playback(
        timeline, simulate=simulate, start_s=start_s, duration_s=duration_s, node=node, loudspeaker=loudspeaker
    )
    return await player.run()


def prepare_playback(
    timeline: Timeline,
    *,
    simulate: bool,
    start_s: Seconds,
    duration_s: Seconds | None,
    node: str | None,
    loudspeaker: Loudspeaker | None,
    reset: bool = False,
    recorder: RigRecorder | None = None,
) -> tuple[Player, SimulatedRig | None]:
    rig, frames, clock = timeline.outline.rig, timeline.frames(start_s, duration_s), Clock()
    sound = Sound(loudspeaker, clock)
    if not simulate:
        buses = recorder.open_hardware(rig, reset=reset) if recorder else open_hardware(rig, node=node, reset=reset)
        return Player(timeline, frames, buses, clock, sound), None
    simulated = SimulatedRig(rig, clock.now_s)
    links = {name: simulated.links[name] for name in buses_of(rig, node)}
    return Player(timeline, frames, nullcontext(links), clock, sound), simulated
