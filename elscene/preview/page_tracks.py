"""Lists the sounds that the preview page plays and the chart draws, each with its times and its fades."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from elscene.hardware.sound.voices import Ramp, Voice
from elscene.model.sound import SoundFile
from elscene.model.units import SECOND_NS
from elscene.preview.time_range import TimeRange, playlist_timing
from elscene.timeline.soundtracks import entry_voices


class PageTrack(NamedTuple):
    """One playing of a sound file. Its times count from the start of the time range."""

    sound: SoundFile
    start_s: Fraction
    end_s: Fraction
    """The file's end, or the time at which a clip or a playlist cuts it off."""
    ramps: Sequence[Ramp] = ()

    def as_json(self) -> dict[str, Any]:
        return {
            "sound": self.sound.digest,
            "startS": float(self.start_s),
            "endS": float(self.end_s),
            "ramps": [
                {"startS": ramp.start_ns / SECOND_NS, "lengthS": ramp.length_ns / SECOND_NS, "rises": ramp.rises}
                for ramp in self.ramps
            ],
        }


def page_tracks(time_range: TimeRange) -> list[PageTrack]:
    """Returns the tracks that sound in a time range.

    A playlist's are left for the browser to mix. One mix would be as long as the playlist, and new after each edit.
    """
    if not (timing := playlist_timing(time_range.timeline)):
        return [PageTrack(track.sound, track.start_s, track.end_s) for track in time_range.tracks()]
    from_s, length_s = time_range.start_s, time_range.length_s
    voices = entry_voices(timing, from_s, from_s + length_s, lambda time_s: round((time_s - from_s) * SECOND_NS), ())
    return [track for voice in voices for track in tracks_of(voice, length_s)]


def tracks_of(voice: Voice, length_s: Fraction) -> Iterator[PageTrack]:
    """Yields a voice's tracks, through each pass of a loop, until it has faded out or the time range ends."""
    start_s = Fraction(voice.start_ns, SECOND_NS)
    faded_s = [Fraction(ramp.start_ns + ramp.length_ns, SECOND_NS) for ramp in voice.ramps if not ramp.rises]
    until_s = min([length_s, *faded_s])
    passes_s = [start_s]
    if loop_s := voice.loop_s:
        numbers = range(max(0, -start_s // loop_s), math.ceil((until_s - start_s) / loop_s))
        passes_s = [start_s + number * loop_s for number in numbers]
    for pass_s in passes_s:
        for track in voice.tracks:
            own_s = pass_s + track.start_s
            if (end_s := min(own_s + track.length_s, until_s)) > max(own_s, Fraction(0)):
                ramps = [ramp for ramp in voice.ramps if ramp.length_ns and ramp.start_ns < end_s * SECOND_NS]
                yield PageTrack(track.sound, own_s, end_s, ramps)
