"""From a command's FILE and --scene to a timeline."""

from fractions import Fraction
from pathlib import Path

from elscene import api
from elscene.cli.output import say_findings
from elscene.cli.times import Time
from elscene.errors import ElsceneError
from elscene.model.show import Show, name_key
from elscene.review import zero_length_warning
from elscene.timeline.container import SIGNATURE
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


def open_source(path: Path) -> Show:
    refuse_timeline(path)
    return api.load_show(path)


def warn_about(show: Show, scene_name: str | None) -> None:
    say_findings(show.warnings)
    warning = zero_length_warning(show.scene(scene_name))
    if warning and warning not in show.warnings:
        say_findings([warning])


def open_timeline(path: Path, scene_name: str | None) -> Timeline:
    if not is_timeline(path):
        show = api.load_show(path)
        warn_about(show, scene_name)
        return api.compile_scene(show, scene_name)
    timeline = api.read_timeline(path)
    if scene_name is not None and name_key(scene_name) != name_key(timeline.name):
        hint = "leave out --scene, or compile that scene"
        raise ElsceneError(f"{path} holds only the scene `{timeline.name}`, not `{scene_name}`", hint)
    return timeline


def stretch(timeline: Timeline, start: Time | None, duration: Time | None) -> tuple[Fraction, Fraction | None]:
    """--from and --for, in seconds."""
    rates = timeline.fps, timeline.outline.beat_s
    return start.seconds(*rates) if start else Fraction(0), duration.seconds(*rates) if duration else None
