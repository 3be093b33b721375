"""The part of `rhythm` that scores a microphone's beats, as they are and through a simulated room."""

import mir_eval
import numpy as np
import soundfile

from tests.support import beatless, music
from tests.support.listening import live_beats_s
from tests.support.room import through_room

AIM = 0.75
MAX_FALSE_BEATS_A_MINUTE = 1
BEATLESS_TAKES, BEATLESS_TAKE_S = 10, 30


def heard_both_ways(samples, rate_hz, seed=0):
    return live_beats_s(samples, rate_hz), live_beats_s(through_room(samples, rate_hz, seed=seed), rate_hz)


def score(path, beats_s):
    """The F-measure from the very start, plain and in the room, and then the wait for the first beat in each."""
    samples, rate_hz = soundfile.read(path, always_2d=True)
    heard = heard_both_ways(samples.mean(axis=1), rate_hz)
    f_measures = [mir_eval.beat.f_measure(beats_s, found_s) if len(found_s) else 0 for found_s in heard]
    return *f_measures, *(found_s.min(initial=np.inf) - beats_s[0] for found_s in heard)


def print_row(label, plain, room, plain_wait_s, room_wait_s):
    print(f"{label:26} {plain:8.3f} {room:8.3f} {plain_wait_s:8.1f} {room_wait_s:8.1f}")


def report_music(title, cases):
    """Prints a row for each case, and returns the mean F-measure, plain and in the room."""
    print(f"{'live, ' + title:26}    beats     room  wait, s     room")
    rows = np.array([score(path, beats_s) for _, path, beats_s, *_ in cases])
    for (name, *_), row in zip(cases, rows, strict=True):
        print_row(name, *row)
    plain, room = rows[:, :2].mean(axis=0)
    print_row("average; median wait", plain, room, *np.median(rows[:, 2:], axis=0))
    print()
    return plain, room


def judge_music(verdicts, title, cases):
    plain, room = report_music(title, cases)
    claim = f"live F-measure on the {title} {plain:.3f}, in a room {room:.3f}, aim {AIM}"
    verdicts.judge(claim, min(plain, room) >= AIM)
    print()


def judge_beatless(verdicts):
    for name, sound in beatless.SOUNDS.items():
        counts = np.zeros(2)
        for seed in range(BEATLESS_TAKES):
            samples = sound(np.random.default_rng(seed), BEATLESS_TAKE_S)
            counts += [len(found_s) for found_s in heard_both_ways(samples, music.RATE_HZ, seed + BEATLESS_TAKES)]
        plain, room = counts * 60 / (BEATLESS_TAKES * BEATLESS_TAKE_S)
        claim = f"{plain:.1f} false beats a minute in {name}, in a room {room:.1f}, aim {MAX_FALSE_BEATS_A_MINUTE}"
        verdicts.judge(claim, max(plain, room) <= MAX_FALSE_BEATS_A_MINUTE)
