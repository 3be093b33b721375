"""Synthesised music whose beats and onsets are known: `render(name)` for each name in PIECES, and `clicks(times_s)`."""

from typing import NamedTuple

import numpy as np

RATE_HZ = 22050
LENGTH_S = 24
LEAD_S = 0.5
MERGED_S = 0.03
"""Notes that begin this close together are one onset."""

SCALE = (0, 2, 4, 5, 7, 9, 11)
PROGRESSION = (0, 5, 3, 4, 0, 3, 1, 4)


class Piece(NamedTuple):
    samples: np.ndarray
    """Mono float32."""
    rate_hz: int
    beats_s: np.ndarray
    onsets_s: np.ndarray


def merged(times_s):
    kept = []
    for time_s in sorted(times_s):
        if not kept or time_s - kept[-1] > MERGED_S:
            kept.append(time_s)
    return np.array(kept)


def clicks(times_s, length_s=None, rate_hz=RATE_HZ):
    """A metronome's tick at each time, and silence between."""
    times_s = np.asarray(times_s, float)
    t = np.arange(round(0.02 * rate_hz)) / rate_hz
    tick = 0.7 * np.sin(2 * np.pi * 1500 * t) * np.exp(-t / 0.003)
    samples = np.zeros(round((length_s or times_s[-1] + 0.5) * rate_hz), np.float32)
    for time_s in times_s:
        part = samples[round(time_s * rate_hz) :][: len(tick)]
        part += tick[: len(part)]
    return Piece(samples, rate_hz, times_s, times_s)


class Band:
    """Instruments that play at positions counted in beats. The tempo is a number, or a function of seconds."""

    def __init__(self, seed, rate_hz, bpm, *, metre=4, looseness_s=0.0):
        self.random, self.rate_hz, self.metre = np.random.default_rng(seed), rate_hz, metre
        self.looseness_s = looseness_s
        grid_s = [LEAD_S]
        while grid_s[-1] < LENGTH_S or (len(grid_s) - 1) % metre:
            grid_s.append(grid_s[-1] + 60 / (bpm(grid_s[-1]) if callable(bpm) else bpm))
        self.grid_s, self.onsets_s = np.array(grid_s), []
        self.samples = np.zeros(round((grid_s[-1] + 1) * rate_hz))

    def bars(self):
        """Each bar's first beat, and the degree of its chord."""
        starts = range(0, len(self.grid_s) - 1, self.metre)
        return [(start, PROGRESSION[bar % len(PROGRESSION)]) for bar, start in enumerate(starts)]

    def kick(self, beat, gain=1.0):
        t = self._times(0.25)
        body = np.sin(2 * np.pi * (50 * t + 2.2 * (1 - np.exp(-t / 0.025)))) * np.exp(-t / 0.06)
        self._add(beat, body + 0.15 * self._noise(t) * np.exp(-t / 0.004), gain)

    def snare(self, beat, gain=0.6):
        t = self._times(0.25)
        self._add(beat, (0.6 * self._noise(t) + 0.7 * np.sin(2 * np.pi * 190 * t)) * np.exp(-t / 0.04), gain)

    def hat(self, beat, gain=0.12, decay_s=0.015):
        t = self._times(6 * decay_s)
        self._add(beat, np.diff(self._noise(t), 2, prepend=(0, 0)) / 2 * np.exp(-t / decay_s), gain)

    def pluck(self, beat, beats, degrees, gain=0.25, decay_s=0.5):
        """A piano's or a guitar's note or chord. Degree 0 is middle C, and 7 is an octave."""
        t = self._times(self._time_s(beat + beats) - self._time_s(beat) + 0.03)
        sound = np.zeros_like(t)
        for hz in map(_pitch_hz, np.atleast_1d(degrees)):
            for n in range(1, min(9, int(self.rate_hz / 2.1 / hz) + 1)):
                sound += np.sin(2 * np.pi * hz * n * (1 + 1e-4 * n * n) * t) * np.exp(-t * n**0.7 / decay_s) / n
        self._add(beat, sound * np.minimum(1, np.minimum(t / 0.003, t[::-1] / 0.04)), gain)

    def bow(self, beat, beats, degrees, gain=0.15):
        """A slow attack and vibrato, overlapping the next note."""
        t = self._times(self._time_s(beat + beats) - self._time_s(beat) + 0.06)
        sound = np.zeros_like(t)
        for hz in map(_pitch_hz, np.atleast_1d(degrees)):
            sway_hz = float(self.random.uniform(5, 6.5))
            phase = 2 * np.pi * hz * t + 0.015 * hz / sway_hz * np.sin(2 * np.pi * sway_hz * t)
            for n in range(1, min(9, int(self.rate_hz / 2.1 / hz) + 1)):
                sound += np.sin(n * phase) / n
        self._add(beat, sound * np.minimum(1, np.minimum(t / 0.05, t[::-1] / 0.08)), gain)

    def tune(self, play, start, chord, rhythms, gain=0.2):
        """A bar of melody in one of these rhythms, never the same note twice running."""
        degree = chord + 7
        for beats in rhythms[self.random.integers(len(rhythms))]:
            play(start, beats, degree, gain)
            start, degree = start + beats, degree + self.random.choice((-2, -1, 1, 2))

    def finish(self, *, reverb_s=0.0, noise_db=None):
        samples = self.samples
        if reverb_s:
            t = self._times(reverb_s)
            room = self._noise(t) * 1000 ** (-t / reverb_s) * (t > 0.015)
            room *= 0.8 / np.linalg.norm(room)
            size = 1 << (len(samples) + len(t)).bit_length()
            samples = samples + np.fft.irfft(np.fft.rfft(samples, size) * np.fft.rfft(room, size))[: len(samples)]
        if noise_db is not None:
            samples = samples + self._noise(samples) * samples.std() * 10 ** (noise_db / 20)
        samples = (0.8 * samples / np.abs(samples).max()).astype(np.float32)
        return Piece(samples, self.rate_hz, self.grid_s[:-1], merged(self.onsets_s))

    def _times(self, length_s):
        return np.arange(round(length_s * self.rate_hz), dtype=np.float32) / self.rate_hz

    def _noise(self, like):
        return self.random.standard_normal(len(like))

    def _time_s(self, beat):
        return np.interp(beat, np.arange(len(self.grid_s)), self.grid_s)

    def _add(self, beat, sound, gain):
        time_s = self._time_s(beat) + self.looseness_s * self.random.standard_normal()
        part = self.samples[round(time_s * self.rate_hz) :][: len(sound)]
        part += gain * self.random.uniform(0.8, 1.1) * sound[: len(part)]
        self.onsets_s.append(time_s)


def _pitch_hz(degree):
    return 261.63 * 2 ** (int(degree) // 7 + SCALE[degree % 7] / 12)


def _triad(degree):
    return degree, degree + 2, degree + 4


IN_FOUR = ((1, 1, 1, 1), (1, 0.5, 0.5, 1, 1), (1.5, 0.5, 1, 1), (2, 1, 1), (0.5, 0.5, 1, 2))
IN_THREE = ((1, 1, 1), (2, 1), (1.5, 0.5, 1), (3,), (1, 0.5, 0.5, 1))


def _rock(band):
    for start, chord in band.bars():
        for eighth in range(8):
            band.hat(start + eighth / 2, 0.08 if eighth % 2 else 0.12)
        for beat in (0, 2, 2.5):
            band.kick(start + beat)
        for beat in (1, 3):
            band.snare(start + beat)
        for beat, beats in ((0, 1.5), (1.5, 0.5), (2, 2)):
            band.pluck(start + beat, beats, chord - 14, 0.4)
            band.pluck(start + beat, beats, _triad(chord - 7), 0.1)
    return band


def _dance(band):
    for start, chord in band.bars():
        band.bow(start, 4, _triad(chord), 0.04)
        for beat in range(start, start + 4):
            band.kick(beat)
            band.hat(beat + 0.5, 0.3, 0.05)
            band.pluck(beat + 0.5, 0.4, chord - 14, 0.25)
            if beat % 2:
                band.snare(beat, 0.3)
    return band


def _swing(band):
    for start, chord in band.bars():
        for beat in range(4):
            band.pluck(start + beat, 1, chord - 14 + (0, 2, 4, 1)[beat], 0.4)
        for beat in (0, 1, 5 / 3, 2, 3, 11 / 3):
            band.hat(start + beat, 0.06, 0.1)
        for beat in (0, 5 / 3):
            band.pluck(start + beat, 0.6, _triad(chord), 0.1)
        band.tune(band.pluck, start, chord, ((2 / 3, 1 / 3) * 4, (2 / 3, 1, 1 / 3, 2), (1, 2 / 3, 1 / 3, 2 / 3, 4 / 3)))
    return band


def _reggae(band):
    for start, chord in band.bars():
        for beat in range(start, start + 4):
            band.hat(beat, 0.08)
            band.pluck(beat + 0.5, 0.15, _triad(chord + 2), 0.2, 0.1)
            if beat % 2:
                band.kick(beat)
                band.snare(beat, 0.3)
        for beat, beats, step in ((0, 0.7, 0), (0.75, 0.25, 0), (1, 0.5, 2), (2, 0.7, 4), (3, 0.5, 0)):
            band.pluck(start + beat, beats, chord - 14 + step, 0.5)
    return band


def _funk(band):
    for start, chord in band.bars():
        for sixteenth in range(16):
            band.hat(start + sixteenth / 4, 0.05 if sixteenth % 2 else 0.1)
        for beat in (0, 0.75, 1.5, 2.5):
            band.kick(start + beat)
            band.pluck(start + beat, 0.4, chord - 14, 0.4)
        for beat, gain in ((1, 0.6), (1.75, 0.15), (3, 0.6), (3.75, 0.15)):
            band.snare(start + beat, gain)
    return band


def _waltz(band, *, drums):
    for start, chord in band.bars():
        band.pluck(start, 1, chord - 14, 0.4)
        band.tune(band.pluck, start, chord, IN_THREE)
        for beat in (1, 2):
            band.pluck(start + beat, 0.6, _triad(chord - 7), 0.1)
        if drums:
            band.kick(start, 0.7)
            band.snare(start + 1, 0.2)
            band.snare(start + 2, 0.2)
    return band


def _piano(band):
    for start, chord in band.bars():
        for eighth in range(8):
            band.pluck(start + eighth / 2, 0.5, chord - 7 + (0, 4, 2, 4)[eighth % 4], 0.12)
        band.pluck(start, 4, chord - 14, 0.25, 1.0)
        band.tune(band.pluck, start, chord, IN_FOUR, 0.25)
    return band


def _guitar(band):
    for start, chord in band.bars():
        for beat in range(4):
            band.pluck(start + beat, 1, chord - 10 + 4 * (beat % 2), 0.3, 0.3)
        for beat in (0, 1.5, 2.5, 3):
            band.pluck(start + beat, 1, chord + 2 * band.random.integers(3), 0.2, 0.3)
    return band


def _strings(band):
    for start, chord in band.bars():
        band.bow(start, 2, (chord - 14, chord - 5), 0.1)
        band.bow(start + 2, 2, (chord - 10, chord - 3), 0.1)
        band.tune(band.bow, start, chord, IN_FOUR)
    return band


PIECES = {
    "rock": lambda *how: _rock(Band(*how, 116)).finish(),
    "dance": lambda *how: _dance(Band(*how, 128)).finish(),
    "swing": lambda *how: _swing(Band(*how, 144, looseness_s=0.004)).finish(),
    "reggae": lambda *how: _reggae(Band(*how, 82)).finish(),
    "funk": lambda *how: _funk(Band(*how, 98)).finish(),
    "waltz": lambda *how: _waltz(Band(*how, 156, metre=3), drums=True).finish(),
    "piano waltz": lambda *how: _waltz(Band(*how, 108, metre=3, looseness_s=0.005), drums=False).finish(),
    "piano": lambda *how: _piano(Band(*how, 92)).finish(),
    "guitar": lambda *how: _guitar(Band(*how, 104, looseness_s=0.005)).finish(),
    "strings": lambda *how: _strings(Band(*how, 84)).finish(),
    "accelerando": lambda *how: _rock(Band(*how, lambda time_s: 96 + 1.8 * time_s)).finish(),
    "tempo change": lambda *how: _rock(Band(*how, lambda time_s: 100 if time_s < 12 else 132)).finish(),
    "rubato": lambda *how: _piano(Band(*how, lambda time_s: 100 + 8 * np.sin(time_s / 2), looseness_s=0.008)).finish(),
    "loose band": lambda *how: _rock(Band(*how, lambda time_s: 138 + 3 * np.sin(time_s), looseness_s=0.01)).finish(),
    "hall": lambda *how: _waltz(Band(*how, 132, metre=3), drums=False).finish(reverb_s=1.8),
    "noisy": lambda *how: _rock(Band(*how, 88)).finish(noise_db=-12),
}


GENTLE_STYLES = {"guitar": _guitar, "piano": _piano, "strings": _strings}


def gentle(style, bpm, *, seed=0):
    """A steady piece with no drums, in one of GENTLE_STYLES."""
    return GENTLE_STYLES[style](Band(seed, RATE_HZ, bpm, looseness_s=0.005)).finish()


def render(name, *, seed=0, rate_hz=RATE_HZ):
    """About 26 s, with half a second before the first beat and a second after the last bar."""
    return PIECES[name](seed, rate_hz)
