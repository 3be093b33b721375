"""From a command's FILE and --scene to a timeline."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from elscene.checks import checked_show, zero_length_warning
from elscene.cli.durations import Time
from elscene.cli.messages import progress_bar, say, say_findings
from elscene.errors import ElsceneError
from elscene.language.builtins.sound import MediaOptions
from elscene.language.diagnostics import DiagnosticCollector
from elscene.model.scene import Scene
from elscene.model.show import Show, name_key
from elscene.timeline.file_chunks import SIGNATURE
from elscene.timeline.timeline import Timeline


def is_timeline(path: Path) -> bool:
    if path.suffix.lower() == ".eltl":
        return True
    try:
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            return stream.read(len(SIGNATURE)) == SIGNATURE
    except OSError:
        return False


def refuse_timeline(path: Path) -> None:
    if is_timeline(path):
        raise ElsceneError(f"{path} is a compiled timeline", "name its .scene file; `dump` and `play` take timelines")


@contextmanager
def listening(stand_in: Path | None = None) -> Iterator[MediaOptions]:
    """Shows how far the reading of sound and video files has come."""
    with progress_bar("Reading") as advance:
        yield MediaOptions(stand_in, lambda path, done, total: advance(done, total, path.name))


def open_source(path: Path, stand_in: Path | None = None) -> Show:
    refuse_timeline(path)
    with listening(stand_in) as sound:
        return checked_show(path, DiagnosticCollector(), sound)


def reviewed(show: Show, only: Scene | None = None) -> Show:
    """With the warnings that come of playing its scenes through."""
    from elscene.checks.all_warnings import all_warnings

    with progress_bar("Checking") as advance:
        return replace(show, warnings=tuple(all_warnings(show, advance, only)))


def warn_of_silence(timeline: Timeline) -> None:
    if timeline.live:
        message = f": `{timeline.name}` follows a microphone, which counts as silent here"
        say(("warning", "bold yellow"), message, "; a sound file can stand in for it: --microphone FILE")


def warn_about(show: Show, scene_name: str | None) -> None:
    say_findings(show.warnings)
    warning = zero_length_warning(show.scene(scene_name))
    if warning and warning not in show.warnings and not warning.is_allowed:
        say_findings([warning])


def open_timeline(path: Path, scene_name: str | None, stand_in: Path | None) -> Timeline:
    from elscene import api

    if not is_timeline(path):
        show = open_source(path, stand_in)
        warn_about(show, scene_name)
        return api.compile_scene(show, scene_name)
    if stand_in:
        raise ElsceneError(f"{path} is compiled, and hears no microphone", "give --microphone to `elscene compile`")
    timeline = api.read_timeline(path)
    if scene_name is not None and name_key(scene_name) != name_key(timeline.name):
        hint = "leave out --scene, or compile that scene"
        raise ElsceneError(f"{path} holds only the scene `{timeline.name}`, not `{scene_name}`", hint)
    return timeline


def stretch(timeline: Timeline, start: Time | None, duration: Time | None) -> tuple[Fraction, Fraction | None]:
    """--from and --for, in seconds."""
    rates = timeline.fps, timeline.outline.beat_s
    return start.seconds(*rates) if start else Fraction(0), duration.seconds(*rates) if duration else None
