"""Opens a file that the user has named, which may be a scene file or a compiled timeline."""

from collections.abc import Iterator
from pathlib import Path

from elscene.checks import checked_show, zero_length_warning
from elscene.errors import ElsceneError
from elscene.language.builtins.sound import MediaOptions
from elscene.language.diagnostics import DiagnosticCollector
from elscene.language.scene_files import refuse_endless, unreadable
from elscene.model.diagnostic import Diagnostic
from elscene.model.playlist import Playlist
from elscene.model.show import Show, name_key
from elscene.timeline.file_kind import is_timeline, refuse_timeline
from elscene.timeline.timeline import Timeline


def load_scene_file(path: Path, media: MediaOptions) -> Show:
    """Reads and checks a scene file. Raises `ShowError` if it has errors, and `ElsceneError` if it is a timeline."""
    refuse_timeline(path)
    return checked_show(path, DiagnosticCollector(), media)


def load_timeline_file(path: Path) -> Timeline:
    """Opens an `.eltl` file. Raises `TimelineError` if it is cut off or altered."""
    from elscene.timeline.stored import StoredTimeline

    try:
        refuse_endless(path)
        return StoredTimeline(path.open("rb"), path)
    except OSError as error:
        raise unreadable(path, error) from None


def load_show_or_timeline(
    path: Path, scene_name: str | None, media: MediaOptions, findings: DiagnosticCollector
) -> Show | Timeline:
    """Opens a file of either kind. `findings` collects a show's errors and warnings, and the files that it uses.

    Raises `ElsceneError` if a timeline holds another scene than the named one, or is given a file for its microphones.
    """
    if not is_timeline(path):
        return checked_show(path, findings, media)
    if media.stand_in:
        raise ElsceneError(f"{path} is compiled, and hears no microphone", "give --microphone to `elscene compile`")
    timeline = load_timeline_file(path)
    if scene_name is not None and name_key(scene_name) != name_key(timeline.name):
        hint = "leave out --scene, or compile that scene"
        raise ElsceneError(f"{path} holds only the scene `{timeline.name}`, not `{scene_name}`", hint)
    return timeline


def timeline_of(loaded: Show | Timeline, scene_name: str | None, start_ns: int | None = None) -> Timeline:
    """Returns the timeline of a show's scene from a Unix time on, or the timeline itself if the file was one."""
    from elscene.timeline.rendered import RenderedTimeline

    return RenderedTimeline(loaded, loaded.scene(scene_name), start_ns=start_ns) if isinstance(loaded, Show) else loaded


def warnings_for_scene(show: Show, scene_name: str | None) -> Iterator[Diagnostic]:
    """Yields the show's warnings, and then one if a scene takes no time by itself, or a playlist waits."""
    yield from show.warnings
    scene = show.scene(scene_name)
    warning = zero_length_warning(scene)
    if isinstance(scene, Playlist) and (entry := next((each for each in scene.entries if each.waits), None)):
        message = f"`{scene.name}` waits for `next` at this entry, and here nobody sends that"
        hint = "give the entry a `for`, or try the playlist with `elscene rehearse` and events such as `2s send next`"
        warning = Diagnostic("warning", "waits-for-next", message, entry.span, hint)
    if warning and warning not in show.warnings and not warning.is_allowed:
        yield warning
