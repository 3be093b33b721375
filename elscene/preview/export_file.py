"""Writes a preview as a page, a GIF, a video or a chart, according to the ending of the file's name."""

from collections.abc import Callable, Collection
from fractions import Fraction
from pathlib import Path

from elscene.atomic_write import refuse_to_overwrite, replacing
from elscene.errors import ElsceneError
from elscene.files import is_same_file
from elscene.model.units import format_clock
from elscene.preview.page_data import Flashing
from elscene.preview.stage import Stage
from elscene.preview.time_range import TimeRange
from elscene.wording import quoted

_SUFFIXES = (".html", ".gif", ".mp4", ".png")
_MAX_LENGTH_S = 4 * 3600


def check_output_name(output: Path, used_files: Collection[Path] = ()) -> None:
    """Raises `ElsceneError` if the name's ending is not a preview's, or if writing the file would change the show.

    `used_files` are the files and folders that the show is read from. Without them, only the ending is checked.
    """
    if (suffix := output.suffix.lower()) not in _SUFFIXES:
        raise ElsceneError(f"{output} does not say what to write", f"end its name in {quoted(_SUFFIXES)}")
    refuse_to_overwrite(output, used_files, "give the preview another name")
    if suffix in (".gif", ".png") and any(is_same_file(output.parent, path) for path in used_files):
        raise ElsceneError(f"{output} would become a frame of an animation that the show uses", "choose another folder")


def check_length(length_s: Fraction, cure: str) -> None:
    """Raises `ElsceneError` if a preview cannot be this long."""
    if length_s > _MAX_LENGTH_S:
        message = f"a preview can be {_MAX_LENGTH_S // 3600} hours long, but this is {format_clock(length_s)}"
        raise ElsceneError(message, cure)


def write_preview_file(
    time_range: TimeRange,
    stage: Stage,
    title: str,
    flashing: Flashing,
    output: Path,
    width_px: int | None,
    on_progress: Callable[[int, int], None],
) -> None:
    """Writes a preview atomically, with a name and a length that the checks above have accepted.

    Only a page uses `flashing`, and only the other kinds use `width_px`. `on_progress` gets the work done and the
    total. Raises `ElsceneError` if the file cannot be written.
    """
    suffix = output.suffix.lower()
    try:
        with replacing(output) as stream:
            if suffix == ".html":
                from elscene.preview.html_file import write_html

                write_html(time_range, stage, title, flashing, stream, on_progress)
            elif suffix == ".png":
                from elscene.preview.export.chart import write_chart

                write_chart(time_range, stage, stream, width_px, on_progress, title)
            else:
                from elscene.preview.export import gif, mp4

                write = gif.write_gif if suffix == ".gif" else mp4.write_mp4
                write(time_range, stage, stream, width_px, on_progress)
    except OSError as error:
        hint = "create its folder first" if isinstance(error, FileNotFoundError) else "choose another place"
        raise ElsceneError(f"cannot write {output}: {error.strerror}", hint) from None
