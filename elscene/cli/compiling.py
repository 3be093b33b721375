"""`elscene compile`."""

from pathlib import Path

from elscene.cli.opening import open_source, reviewed, warn_about, warn_of_silence
from elscene.cli.output import progress_bar, say
from elscene.cli.times import Time
from elscene.errors import ElsceneError
from elscene.model.scene import Ending
from elscene.model.units import format_clock
from elscene.timeline import stored
from elscene.timeline.rendered import RenderedTimeline

_AFTERWARDS = {Ending.PLAIN: "", Ending.HOLD: ", then holding", Ending.LOOP: ", looping"}


def compile_file(
    path: Path, output: Path | None, scene: str | None, duration: Time | None, stand_in: Path | None
) -> None:
    show = open_source(path, stand_in)
    output = output or path.with_suffix(".eltl")
    if output.suffix.lower() == ".scene" or output.resolve() == path.resolve():
        raise ElsceneError(f"{output} is the name of a scene file", "give the timeline a name that ends in .eltl")
    warn_about(reviewed(show, show.scene(scene)), scene)
    timeline = RenderedTimeline(show, show.scene(scene), duration.seconds(show.fps, show.beat_s) if duration else None)
    warn_of_silence(timeline)
    with progress_bar("Compiling") as advance:
        stored.write(timeline, output, advance)
    length = (
        format_clock(timeline.length_s)
        + _AFTERWARDS[timeline.outline.ending]
        + ", with sound" * bool(timeline.tracks())
    )
    say(("Wrote ", "bold green"), f"{output}: `{timeline.name}`, {length}")
