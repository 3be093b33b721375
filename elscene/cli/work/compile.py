"""`elscene compile`."""

from pathlib import Path

from elscene.atomic_write import refuse_to_overwrite
from elscene.cli.durations import Time
from elscene.cli.file_argument import open_source, reviewed, warn_about, warn_of_silence
from elscene.cli.messages import progress_bar, say
from elscene.errors import ElsceneError
from elscene.model.scene import Ending
from elscene.model.units import format_clock
from elscene.timeline import stored
from elscene.timeline.rendered import RenderedTimeline

_AFTERWARDS = {Ending.PLAIN: "", Ending.HOLD: ", then holding", Ending.LOOP: ", looping"}
_RENAME = "give the timeline a name that ends in .eltl"
_OTHER_FORMATS = {
    "a scene file": "scene",
    "a sound file": "aac aif aifc aiff amr ape au caf flac m4a m4b mid midi mka mp2 mp3 oga ogg opus w64 wav wma wv",
    "a video": "3gp avi flv m2ts m4v mkv mov mp4 mpeg mpg mts ogv ts webm wmv",
    "a picture": "apng avif bmp gif heic ico jfif jpeg jpg pbm pgm png ppm psd svg tga tif tiff webp xcf",
    "a font": "bdf otf pcf ttc ttf woff woff2",
    "a text or a table": "cue csv json jsonl lab lrc md srt toml tsv txt vtt xml yaml yml",
    "a document": "doc docx htm html ods odt pdf rtf xls xlsx",
    "another program's file": "aup3 eseq fseq lms qxw rpp xsq xtiming",
    "an archive": "7z bz2 gz tar tgz xz zip",
    "a program or its settings": "conf env ini js py service sh",
}


def compile_file(
    path: Path, output: Path | None, scene: str | None, duration: Time | None, stand_in: Path | None
) -> None:
    if output:
        _refuse_other_format(output)
    show = open_source(path, stand_in)
    output = output or path.with_suffix(".eltl")
    refuse_to_overwrite(output, filter(None, [stand_in, *show.files]), _RENAME)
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


def _refuse_other_format(output: Path) -> None:
    """A link is written through, so its target's name counts too. /dev/stdout may lead to a file of any name."""
    for path in [output] if output.absolute().is_relative_to("/dev") else [output, output.resolve()]:
        ending = path.suffix.lower().removeprefix(".")
        for kind, endings in _OTHER_FORMATS.items():
            if ending in endings.split():
                is_preview = ending in ("gif", "html", "mp4", "png")
                hint = f"{_RENAME}, or write a .{ending} with `elscene preview`" if is_preview else _RENAME
                raise ElsceneError(f"{path} is the name of {kind}", hint)
