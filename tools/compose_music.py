"""Writes the example shows' music: groove.ogg, its labels groove.txt, and waltz.ogg."""

from pathlib import Path

import numpy as np
import soundfile

FOLDER = Path(__file__).parents[1] / "scenes/music"
RATE_HZ = 32000
PEAK = 0.85
RANDOM = np.random.default_rng(1)

# A tune has a string a bar and a word a step: a note, "-" to hold the one before, or "." to rest.
GROOVE_BEAT_S = 0.5
CHORDS = {"Am": "A2 A3 C4 E4", "F": "F2 A3 C4 F4", "C": "C3 G3 C4 E4", "G": "G2 G3 B3 D4"}
SECTIONS = {
    "intro": [("Am", ". . . . . . . ."), ("G", ". . . . . . E4 G4")],
    "verse": [
        ("Am", "A4 - . A4 C5 - B4 A4"),
        ("F", "C5 - - A4 - - . ."),
        ("C", "G4 - . G4 C5 - D5 E5"),
        ("G", "D5 - - B4 - - . ."),
        ("F", "A4 - . A4 C5 - D5 C5"),
        ("G", "B4 - C5 - D5 - E5 G5"),
    ],
    "chorus": [
        ("F", "A5 - - G5 - - E5 F5"),
        ("G", "G5 - - D5 - - . D5"),
        ("C", "E5 - G5 - C6 - B5 G5"),
        ("Am", "A5 - - E5 - - . G5"),
        ("F", "A5 - - G5 - - F5 E5"),
        ("G", "D5 - E5 - G5 - D5 -"),
    ],
    "outro": [("C", "C5 - - - - - - -")],
}
GROOVE_LENGTH_S = 32

WALTZ_BEAT_S = 0.44
WALTZ = [
    ("G3 B4 D5", "B5 - - D6 G6 -"),
    ("F#3 A4 D5", "F#6 - E6 - D6 -"),
    ("E3 G4 B4", "E6 - - B5 G5 -"),
    ("B3 F#4 D5", "B5 - - - - -"),
    ("C4 G4 E5", "C6 - - E6 A6 -"),
    ("G3 B4 D5", "G6 - D6 - B5 -"),
    ("A3 E4 C5", "C6 - B5 C6 E6 -"),
    ("D4 F#4 C5", "D6 - - - A5 -"),
    ("C4 G4 E5", "E6 - - F#6 G6 -"),
    ("D4 F#4 C5", "D6 - C6 - A5 -"),
    ("G3 B4 D5", "G5 - - - - -"),
    ("D4 F#4 C5", ". . D5 F#5 A5 C6"),
]


def pitch_hz(note):
    semitone = "C D EF G A B".index(note[0]) + note.count("#") + 12 * int(note[-1])
    return 440 * 2 ** ((semitone - 57) / 12)


def notes(bar):
    """Each note's step, its length in steps, and its pitch."""
    words = [*bar.split(), "."]
    for step, word in enumerate(words):
        if word not in "-.":
            yield step, next(n for n, later in enumerate(words[step + 1 :], 1) if later != "-"), pitch_hz(word)


def times(length_s):
    return np.arange(round(length_s * RATE_HZ)) / RATE_HZ


def shaped(sound, attack_s=0.002, release_s=0.03):
    """Without ramps a sound clicks at both ends."""
    t = times(len(sound) / RATE_HZ)
    return sound * np.minimum(1, t / attack_s) * np.minimum(1, t[::-1] / release_s)


def noise(length_s, low_hz, high_hz):
    count = len(times(length_s))
    hz = np.fft.rfftfreq(count, 1 / RATE_HZ) + 1
    spectrum = np.fft.rfft(RANDOM.standard_normal(count)) / (1 + (low_hz / hz) ** 4) / (1 + (hz / high_hz) ** 4)
    sound = np.fft.irfft(spectrum, count)
    return sound / sound.std()


def kick():
    t = times(0.3)
    body = np.sin(2 * np.pi * (50 * t + 2.5 * (1 - np.exp(-t / 0.025)))) * np.exp(-t / 0.08)
    return shaped(body + 0.1 * noise(0.3, 800, 4000) * np.exp(-t / 0.005), 0.001)


def snare():
    t = times(0.25)
    return shaped((0.5 * noise(0.25, 900, 7000) + 0.7 * np.sin(2 * np.pi * 196 * t)) * np.exp(-t / 0.045), 0.001)


def cymbal(decay_s):
    return shaped(noise(5 * decay_s, 6000, 12000) * np.exp(-times(5 * decay_s) / decay_s), 0.001)


def pluck(hz, length_s, decay_s, harmonics):
    """The higher harmonics die first, as a string's do."""
    t = times(length_s)
    return shaped(sum(np.sin(2 * np.pi * n * hz * t) * np.exp(-t * n**0.8 / decay_s) / n for n in harmonics))


def tine(hz):
    """A music box's tooth, whose overtone is out of tune and brief."""
    t = times(2.5)
    partials = ((1, 1, 0.55), (2, 0.15, 0.3), (6.27, 0.15, 0.04))
    return shaped(sum(gain * np.sin(2 * np.pi * n * hz * t) * np.exp(-t / decay_s) for n, gain, decay_s in partials))


def add(track, time_s, sound):
    """What rings past the end comes round to the start, so a loop has no seam."""
    track[(round(time_s * RATE_HZ) + np.arange(len(sound))) % len(track)] += sound


def in_a_room(track):
    echoes = noise(1.2, 300, 4000) * np.exp(-times(1.2) / 0.2) * (times(1.2) > 0.02)
    echoes *= 0.25 / np.linalg.norm(echoes)
    return track + np.fft.irfft(np.fft.rfft(track) * np.fft.rfft(echoes, len(track)), len(track))


def groove_bar(section, chord, tune):
    """Each sound of one bar, with the beat that it falls on."""
    root_hz, *chord_hz = map(pitch_hz, CHORDS[chord].split())
    if section == "outro":
        yield 0, kick() * 0.9
        yield 0, cymbal(0.5) * 0.07
        for hz in (root_hz / 2, *chord_hz, *(hz for _, _, hz in notes(tune))):
            yield 0, shaped(pluck(hz, 3.2, 1.1, range(1, 7)), release_s=1.5) * 0.14
        return
    is_chorus = section == "chorus"
    for step, steps, hz in notes(tune):
        lead = pluck(hz, steps * GROOVE_BEAT_S / 2, 1.2, (1, 2, 3, 4, 5, 7) if is_chorus else (1, 3, 5))
        yield step / 2, lead * (0.24 if is_chorus else 0.17)
    for step in range(8):
        yield step / 2, cymbal(0.05 if is_chorus and step % 2 else 0.018) * (0.035 if step % 2 else 0.05)
        yield step / 2, pluck(chord_hz[(0, 1, 2, 1)[step % 4]], 0.4, 0.25, range(1, 6)) * 0.08
    for beat in range(4):
        if is_chorus or beat % 2 == 0:
            yield beat, kick() * (0.55 if section == "intro" else 0.8)
        if section != "intro" and beat % 2:
            yield beat, snare() * (0.4 if is_chorus else 0.3)
        if is_chorus:
            yield beat, sum(pluck(hz, 0.45, 0.5, range(1, 8)) for hz in chord_hz) * 0.06
    if section != "intro":
        for beat, beats in ((0, 1.4), (1.5, 0.4), (2, 0.9), (3, 0.9)):
            yield beat, pluck(root_hz / 2, beats * GROOVE_BEAT_S, 0.9, range(1, 7)) * 0.24


def groove():
    track, labels, start_s = np.zeros(GROOVE_LENGTH_S * RATE_HZ), [], 0
    for section, bars in SECTIONS.items():
        end_s = GROOVE_LENGTH_S if section == "outro" else start_s + 4 * GROOVE_BEAT_S * len(bars)
        labels.append(f"{start_s:.6f}\t{end_s:.6f}\t{section}\n")
        for bar, (chord, tune) in enumerate(bars):
            for beat, sound in groove_bar(section, chord, tune):
                add(track, start_s + (4 * bar + beat) * GROOVE_BEAT_S, sound)
        if section == "chorus":
            add(track, start_s, cymbal(0.4) * 0.08)
        start_s = end_s
    return in_a_room(track), "".join(labels)


def waltz():
    track = np.zeros(round(3 * len(WALTZ) * WALTZ_BEAT_S * RATE_HZ))
    for bar, (chord, tune) in enumerate(WALTZ):
        bass_hz, *chord_hz = map(pitch_hz, chord.split())
        played = [(0, bass_hz, 0.9), *((beat, hz, 0.28) for beat in (1, 2) for hz in chord_hz)]
        for beat, hz, gain in played + [(step / 2, hz, 0.7) for step, _, hz in notes(tune)]:
            add(track, (3 * bar + beat) * WALTZ_BEAT_S, tine(hz) * gain * RANDOM.uniform(0.9, 1))
    return in_a_room(track)


def write(name, track):
    with soundfile.SoundFile(FOLDER / name, "w", RATE_HZ, 1, "VORBIS", compression_level=0.5) as file:
        # libsndfile's Vorbis encoder can overflow the stack on one long write.
        for block in np.array_split(track * PEAK / np.abs(track).max(), len(track) // RATE_HZ):
            file.write(block)


if __name__ == "__main__":
    groove_track, groove_labels = groove()
    write("groove.ogg", groove_track)
    (FOLDER / "groove.txt").write_text(groove_labels)
    write("waltz.ogg", waltz())
