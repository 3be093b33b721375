"""Feeds the loudness of a scene's soundtrack to the AUX pins of emulated MAX14521Es, as a voltage."""

from collections.abc import Callable, Iterable
from fractions import Fraction

import numpy as np

from elscene.hardware.chips.max14521e.emulator import FULL_AUX_V, Aux, Max14521eEmulator
from elscene.model.emulator import Emulator
from elscene.model.scene import Ending
from elscene.model.sound import LevelCurve, Loudness, TimeSinceEvent
from elscene.render.recorded_sound import recorded_value
from elscene.timeline.timeline import Timeline

_ENVELOPE = Loudness((0, 24_000), attack_s=0, release_s=0)


def wire_soundtrack(emulators: Iterable[Emulator], timeline: Timeline, frame: Callable[[], int]) -> None:
    """Makes each MAX14521E's AUX pin follow the timeline's sound. `frame` returns the frame that is playing."""
    envelopes: list[tuple[Fraction, LevelCurve | TimeSinceEvent]] | None = None

    def volts(now_s: float) -> float:
        nonlocal envelopes
        if envelopes is None:
            envelopes = _envelopes(timeline)
        time_s = frame() / timeline.fps
        if timeline.outline.ending is Ending.LOOP:
            time_s %= timeline.length_s
        started = ((curve, np.array([float(time_s - start_s)])) for start_s, curve in envelopes if start_s <= time_s)
        return FULL_AUX_V * sum(float(recorded_value(*each)[0]) for each in started)

    for emulator in emulators:
        if isinstance(emulator, Max14521eEmulator):
            emulator.aux = Aux(volts)


def _envelopes(timeline: Timeline) -> list[tuple[Fraction, LevelCurve | TimeSinceEvent]]:
    """Returns each track's start and loudness. It is called only once a lamp follows AUX, which few scenes need."""
    from elscene.media.audio.recording import Recording

    return [(start_s, Recording(sound.path).signal(_ENVELOPE, None)) for sound, start_s in timeline.tracks()]
