"""Turns the soundtracks of a run's entries into voices, and mixes voices into one sound file."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import islice, takewhile
from typing import IO

from elscene.hardware.sound.voices import Ramp, Voice, mixed
from elscene.model.arrays import Samples
from elscene.model.scene import Ending
from elscene.model.sound import CHANNELS, RATE_HZ, SoundFile
from elscene.model.units import SECOND_NS
from elscene.render.playlist_timing import MAX_ENTRIES_IN_CROSSFADE, PlaylistTiming

VOICES_AHEAD_S = 5
"""A speaker is told of the entries that begin this far ahead."""

_MAX_ENTRIES = 100_000

VoiceStretch = tuple[Sequence[Voice], int, int]
"""Some voices, with the first sample in which they sound and the one after the last."""


def entry_voices(
    timing: PlaylistTiming, from_s: Fraction, to_s: Fraction, time_ns: Callable[[Fraction], int], ramps: Sequence[Ramp]
) -> Iterator[Voice]:
    """Yields a voice for each entry that sounds between two times of a run. They crossfade as their lights do.

    `time_ns` converts a time of the run to the sound's clock, and `ramps` are those of the whole run.
    """
    entries = list(islice(takewhile(lambda each: each.start_s <= to_s, timing.from_time(from_s)), _MAX_ENTRIES))
    fades = [(time_ns(each.start_s), round(each.fade_s * SECOND_NS)) for each in entries]
    for place, timed in enumerate(entries):
        if (scene := timed.entry.scene).tracks:
            own = [Ramp(*fade, rises=False) for fade in fades[place + 1 : place + 1 + MAX_ENTRIES_IN_CROSSFADE]]
            if timed.fade_s:
                own.append(Ramp(*fades[place], rises=True))
            if timing.end_s is not None and not timing.playlist.is_lone_scene:
                own.append(Ramp(time_ns(timing.end_s), 0, rises=False))
            loop_s = scene.length_s if scene.ending is Ending.LOOP else None
            yield Voice(scene.tracks, time_ns(timed.start_s - timed.offset_s), loop_s, (*ramps, *own))


def mixed_sound(stretches: Sequence[VoiceStretch]) -> SoundFile:
    """Returns a file with the stretches one after another, since a track alone cannot be stopped, paused or faded."""
    import soundfile

    from elscene.media.cache import cached_file, digest_of

    def write(stream: IO[bytes]) -> None:
        with soundfile.SoundFile(stream, "w", RATE_HZ, CHANNELS, "PCM_16", format="FLAC") as flac:
            for stretch in stretches:
                for block in _sound_blocks(*stretch):
                    flac.write(block)

    path = cached_file(("mixed sound", stretches), write, lambda path: path.stat().st_size > 0)
    return SoundFile(path, digest_of(path), Fraction(sum(stop - first for _, first, stop in stretches), RATE_HZ))


def _sound_blocks(voices: Sequence[Voice], first: int, stop: int) -> Iterator[Samples]:
    from elscene.media.audio.soundtrack import playable, read_playable

    paths = {track.sound: playable(track.sound) for voice in voices for track in voice.tracks}

    def read(sound: SoundFile, start: int, count: int) -> Samples:
        with paths[sound].open("rb") as file:
            return read_playable(file, start, count)

    for start in range(first, stop, RATE_HZ):
        yield mixed(voices, start, min(RATE_HZ, stop - start), read)
