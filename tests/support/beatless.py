"""Synthesised sounds that have no beat. Each function in SOUNDS takes a random generator and a length in seconds."""

import numpy as np

from tests.support.music import RATE_HZ, clicks

FORMANT_RANGES_HZ = ((300, 800), (900, 2200), (2300, 3000))


def hiss(random, length_s):
    return random.normal(0, 0.01, length_s * RATE_HZ)


def hum(random, length_s):
    """Mains hum over hiss. It is a little off 50 Hz, so it flutters regularly against the hops."""
    phase = 2 * np.pi * random.uniform(49, 49.9) * np.arange(length_s * RATE_HZ) / RATE_HZ
    return sum(0.1 * np.sin(n * phase) / n for n in range(1, 20)) + hiss(random, length_s)


def knocks(random, length_s):
    times_s = np.cumsum(0.06 + random.exponential(0.3, 10 * length_s))
    return clicks(times_s[times_s < length_s], length_s).samples


def applause(random, length_s):
    t = np.arange(RATE_HZ // 20) / RATE_HZ
    samples = np.zeros(length_s * RATE_HZ)
    for start in random.integers(len(samples) - len(t), size=30 * length_s):
        samples[start : start + len(t)] += random.normal(0, random.uniform(0.03, 0.15), len(t)) * np.exp(-t / 0.008)
    return samples


def talk(random, length_s):
    """Phrases of syllables at a speaker's uneven pace, with pauses between them."""
    parts = []
    while sum(map(len, parts)) < length_s * RATE_HZ:
        parts += [_syllable(random) for _ in range(random.integers(3, 12))]
        parts.append(np.zeros(round(random.uniform(0.2, 0.8) * RATE_HZ)))
    return np.concatenate(parts)[: length_s * RATE_HZ]


def _syllable(random):
    """A hissed consonant, and then a vowel whose pitch glides."""
    consonant = random.normal(0, random.uniform(0, 0.02), round(random.uniform(0.02, 0.1) * RATE_HZ))
    count = round(random.uniform(0.07, 0.25) * RATE_HZ)
    pitches_hz = np.linspace(*random.uniform(100, 170, 2), count)
    phase = 2 * np.pi * pitches_hz.cumsum() / RATE_HZ
    harmonics = np.arange(1, 25)
    distances_hz = harmonics[:, None] * pitches_hz.mean() - random.uniform(*np.transpose(FORMANT_RANGES_HZ))
    gains = (1 / (1 + np.square(distances_hz / 100))).sum(axis=1) / harmonics
    vowel = gains @ np.sin(np.outer(harmonics, phase)) * np.sqrt(np.hanning(count))
    return np.concatenate([consonant, random.uniform(0.1, 0.4) * vowel])


SOUNDS = {sound.__name__: sound for sound in (hiss, hum, knocks, applause, talk)}
