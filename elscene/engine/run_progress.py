"""Moves a run within its scene or playlist: by a change of speed, `next`, `previous`, `seek` or an edit."""

from dataclasses import replace
from difflib import SequenceMatcher
from fractions import Fraction

from elscene.engine.playback_state import Run
from elscene.engine.prepared_show import PreparedShow, without_formatting
from elscene.model.commands import Seek
from elscene.model.playlist import Playlist, Progress
from elscene.model.signal import InputValues
from elscene.model.units import SECOND_NS
from elscene.render.playlist_timing import PlaylistTiming, speeds_of


def following_speeds(prepared: PreparedShow, run: Run, inputs: InputValues, at_ns: int) -> Run:
    """Returns the run with the speeds that these inputs give it from a time on, or itself if it has them."""
    renderer = prepared.renderer(run)
    if not renderer or (speeds := speeds_of(renderer.playlist, inputs)) == run.progress.speeds:
        return run
    elapsed_s = prepared.elapsed_s(run, at_ns)
    if not elapsed_s and not run.progress.started:
        return replace(run, progress=Progress(speeds))
    return replace(run, progress=renderer.timing(run.progress).with_speeds(speeds, elapsed_s))


def skipped(prepared: PreparedShow, run: Run, at_ns: int, *, is_forward: bool) -> Run | None:
    """Returns a playlist's run at its next or previous entry, or None if it has no next one."""
    timing = prepared.timing(run)
    if not (progress := timing and timing.skipped(prepared.elapsed_s(run, at_ns), is_forward=is_forward)):
        return None
    if run.paused_ns is not None:
        # A crossfade would stand still at its start, and so hide the new entry.
        progress = replace(progress, started=(replace(progress.started[-1], fade_ns=0),))
    return replace(run, progress=progress, has_ended=False)


def sought(prepared: PreparedShow, run: Run, command: Seek, at_ns: int) -> Run:
    if not (timing := prepared.timing(run)):
        return run
    target_s = Fraction(command.time_ns, SECOND_NS)
    progress = timing.sought(prepared.elapsed_s(run, at_ns), target_s, is_relative=command.is_relative)
    return replace(run, progress=progress, has_ended=False)


def at_same_entry(prepared: PreparedShow, run: Run, before: PlaylistTiming, elapsed_s: Fraction) -> Run:
    """Returns a cue list's run after an edit, still at its entry. `before` is its timing in the show before that.

    Any other run is a function of time, and comes back as it is.
    """
    old, timing = before.playlist, prepared.timing(run)
    if not timing or old.is_lone_scene or not any(entry.waits for entry in old.entries):
        return run
    new = timing.playlist
    if _typed_entries(old) == _typed_entries(new) and old.shuffles == new.shuffles:
        return run
    current = before.current(elapsed_s)
    index = old.index_at(current.step)
    edits = SequenceMatcher(None, _typed_entries(old), _typed_entries(new), autojunk=False).get_opcodes()
    first, new_first, new_stop = next(each[1:2] + each[3:] for each in edits if each[1] <= index < each[2])
    # An entry that is gone gives way to the one that now stands in its place.
    new_index = min(new_first + index - first, max(new_first, new_stop - 1), len(new.entries) - 1)
    step = next(step for step in range(len(new.entries)) if new.index_at(step) == new_index)
    return replace(run, progress=replace(run.progress, started=(current._replace(step=step).stored(),)))


def _typed_entries(playlist: Playlist) -> list[str]:
    return [without_formatting(entry.span.text) for entry in playlist.entries]
