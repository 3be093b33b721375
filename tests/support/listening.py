"""The beats that a microphone gives on hearing some samples."""

import numpy as np

from elscene.media.audio.live_analysis import BeatDebouncer, LiveAnalyser
from elscene.model.sound import Microphone, SoundEvent


def live_beats_s(samples, rate_hz, *, block_size=4096):
    analyser, debouncer = LiveAnalyser(Microphone(), [SoundEvent.BEAT], rate_hz), BeatDebouncer()
    beats_s = set()
    for start in range(0, len(samples), block_size):
        for hop in analyser.push(samples[start : start + block_size].astype(np.float32)):
            debouncer.expect(hop.time_s, hop.next_beat_s)
            beats_s.add(debouncer.last_before(hop.time_s))
    return np.array(sorted(beats_s - {-np.inf}))
