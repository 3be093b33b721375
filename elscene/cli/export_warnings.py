"""Warns of what a scene does that an exported file cannot."""

from collections.abc import Sequence

from elscene.cli.file_argument import warn_of_live_sources
from elscene.cli.messages import say_warning
from elscene.export.fseq import FseqExport
from elscene.model.playlist import as_playlist
from elscene.model.rig import Rig
from elscene.model.scene import Ending
from elscene.model.signal import Input, is_live, parts_of
from elscene.timeline.rendered import RenderedTimeline
from elscene.wording import quoted


def warn_of_fixed_values(timeline: RenderedTimeline, *, has_now: bool) -> None:
    """Warns if the scene follows inputs, the clock or live sources, none of which any target has."""
    entries = as_playlist(timeline.playable).entries
    signals = [each.speed for each in entries]
    for scene in {each.scene for each in entries}:
        signals += (cue.signal for cue in scene.all_cues() if cue.signal and is_live(cue.signal))
    if names := sorted({each.name for each in parts_of(signals) if isinstance(each, Input)}):
        inputs = "the input" if len(names) == 1 else "the inputs"
        cure = "the export has the declared values, so declare those that you want"
        say_warning(f"`{timeline.name}` follows {inputs} {quoted(names, 'and')}; {cure}")
    if timeline.playable.reads_clock and not timeline.reads_clock:
        cure = "to export a stretch of it, use --now and --for"
        say_warning(f"`{timeline.name}` reads the clock, and is exported with that standing still; {cure}")
    elif timeline.reads_clock and not has_now:
        say_warning(
            f"`{timeline.name}` reads the clock, and is exported as from the present time; choose one with --now"
        )
    warn_of_live_sources(timeline)


def warn_of_board_losses(rig: Rig, timelines: Sequence[RenderedTimeline]) -> None:
    """Warns of the sound, the delays and the SEL signals that a microcontroller's player does not have."""
    if names := [each.name for each in timelines if as_playlist(each.playable).tracks]:
        say_warning(f"the sound of {quoted(names, 'and')} is left out, since the board plays only light")
    if names := [each.name for each in rig.instances if each.chip.delay_s]:
        cure = "to shift its lamps, use `wait` in the scene"
        say_warning(f"the `delay` of {quoted(names, 'and')} is left out, as it is in `dump`; {cure}")
    if names := [each.name for each in rig.instances if each.chip.sel_channel]:
        cure = "set the frequency with a resistor on REL-Osc, or give SEL a square wave from your own code"
        say_warning(f"the board does not drive the SEL pin of {quoted(names, 'and')}; {cure}")


def warn_of_sequence_losses(sequence: FseqExport) -> None:
    """Warns if the scene holds, changes chip settings or has sound in a way that an `.fseq` file cannot keep."""
    timeline = sequence.timeline
    name = timeline.name
    playlist = as_playlist(timeline.playable)
    if timeline.outline.ending is Ending.HOLD:
        cure = "say how much of it to export, such as `--for 1min`"
        say_warning(f"`{name}` never ends, and the sequence stops where it starts to hold; {cure}")
    if any(layer.holds_settings for entry in playlist.entries for layer in entry.scene.layers):
        cure = "to keep them, use `elscene compile`"
        say_warning(f"`{name}` changes chip settings, and a sequence holds only the lamps' levels; {cure}")
    if playlist.tracks and not sequence.media_name:
        cause = "a sequence can name only one file, which plays from its start"
        cure = "export each song's scene by itself, or choose the sound in the player"
        say_warning(f"the sound of `{name}` is left out, since {cause}; {cure}")
