"""Onsets and predicted beats of sound that is heard one hop at a time."""

import pickle
from typing import NamedTuple

import numpy as np
import pytest
import soundfile

from elscene.media.audio import noise
from elscene.media.audio.bands import BAND_COUNT, BIN_COUNTS, BandSplitter
from elscene.media.audio.live_analysis import RhythmFollower
from elscene.model.sound import HOPS_A_SECOND
from tests.support import beatless
from tests.support.listening import live_beats_s
from tests.support.music import RATE_HZ, clicks, gentle, render
from tests.support.room import through_room
from tests.support.sounds import SHARED_MEDIA, needs_shared_media

pytestmark = pytest.mark.filterwarnings("error")

QUIET_ROOM = noise.ceiling(BIN_COUNTS * 1e-12, np.eye(BAND_COUNT))
LEAST_LOUD = 2.5e-4
LOUD_KEPT = 0.5 ** (1 / (8 * HOPS_A_SECOND))


class Heard(NamedTuple):
    onsets_s: np.ndarray
    beats_s: np.ndarray
    expected_s: np.ndarray
    """For each hop, when the next beat was expected, or NaN."""


def split(samples, rate_hz=RATE_HZ):
    return BandSplitter(rate_hz, live=True).push(samples.astype(np.float32)).powers


def follow(powers, follower=None, floor=QUIET_ROOM):
    follower, loud, pulses = follower or RhythmFollower(None), 0.0, []
    for row in powers:
        loud = max(LEAST_LOUD, loud * LOUD_KEPT, float(row.sum()))
        pulses.append(follower.update(row, floor, loud))
    waits = np.array([pulse.next_beat_hops for pulse in pulses], float)
    assert not (waits < 0).any()
    expected_s = (np.arange(len(waits)) + waits) / HOPS_A_SECOND
    return Heard(
        np.flatnonzero([pulse.is_onset for pulse in pulses]) / HOPS_A_SECOND, expected_s[waits < 1], expected_s
    )


def listen(piece, tempo_bpm=None):
    return follow(split(piece.samples, piece.rate_hz), RhythmFollower(tempo_bpm))


def f_measure(true_s, found_s, within_s, after_s=0.0):
    # The ends of the span lie between events, so that none is cut off from its match.
    true_s = true_s[true_s > after_s]
    found_s = found_s[(found_s > true_s[0] - 0.1) & (found_s < true_s[-1] + 0.1)]
    hits = (np.abs(true_s[:, None] - found_s) <= within_s).any(axis=1).sum()
    return 2 * hits / (len(true_s) + len(found_s))


def tone(hz, harmonics, vibrato, stop_s):
    t = np.arange(4 * RATE_HZ) / RATE_HZ
    phase = 2 * np.pi * hz * t + vibrato * hz / 6 * np.sin(2 * np.pi * 6 * t)
    return sum(0.2 * np.sin(n * phase) / n for n in range(1, harmonics + 1)) * ((t >= 0.5) & (t < stop_s))


@pytest.mark.parametrize(
    "name", ["rock", "dance", "swing", "reggae", "waltz", "piano waltz", "guitar", "accelerando", "hall"]
)
@pytest.mark.slow
def test_music_is_followed(name):
    piece = render(name, seed=1)
    # Left to itself, it taps slow reggae in double time, as a file's beats do.
    heard = listen(piece, 82 if name == "reggae" else None)
    assert f_measure(piece.onsets_s, heard.onsets_s, 0.05) > 0.9
    assert f_measure(piece.beats_s, heard.beats_s, 0.07, after_s=3) > 0.95


@pytest.mark.parametrize("is_in_room", [False, True])
@pytest.mark.parametrize("style", ["guitar", "strings"])
def test_a_gentle_song_at_74_bpm_is_followed(style, is_in_room):
    piece = gentle(style, 74)
    beats_s = live_beats_s(through_room(piece.samples, RATE_HZ) if is_in_room else piece.samples, RATE_HZ)
    assert beats_s[0] < piece.beats_s[0] + 4
    assert f_measure(piece.beats_s, beats_s, 0.07) > 0.85


def test_slow_running_eighths_miss_no_beat_and_keep_to_a_stated_tempo():
    piece = gentle("piano", 74)
    assert f_measure(piece.beats_s, listen(piece, 74).beats_s, 0.07, after_s=3) == 1
    assert np.abs(piece.beats_s[4:, None] - listen(piece).beats_s).min(axis=1).max() < 0.07


@needs_shared_media
@pytest.mark.parametrize("is_in_room", [False, True])
@pytest.mark.parametrize("name", ["Hendrix", "Rock", "Zeppelin"])
def test_a_real_band_is_followed_from_its_start(name, is_in_room):
    path = SHARED_MEDIA / f"music/MusicDelta_{name}_MIX.wav"
    samples, rate_hz = soundfile.read(path)
    samples = samples.mean(axis=1)
    beats_s = live_beats_s(through_room(samples, rate_hz) if is_in_room else samples, rate_hz)
    assert f_measure(np.loadtxt(path.with_suffix(".beats"), usecols=0), beats_s, 0.07) > 0.75


def test_music_that_is_taken_for_hiss_has_beats_but_no_onsets():
    piece, follower = render("rock"), RhythmFollower(None)
    states = [follower.update(row, QUIET_ROOM, 1.0, is_noise=True) for row in split(piece.samples[: 5 * RATE_HZ])]
    assert not any(state.is_onset for state in states)
    assert states[-1].next_beat_hops is not None


def test_beats_depend_neither_on_the_block_size_nor_on_later_sound():
    samples = render("funk").samples[: 8 * RATE_HZ]
    beats_s = live_beats_s(samples, RATE_HZ, block_size=len(samples))
    first_s = live_beats_s(samples[: 6 * RATE_HZ], RATE_HZ, block_size=97)
    assert len(first_s) > 3
    assert first_s == pytest.approx(beats_s[: len(first_s)], abs=1e-4)


@pytest.mark.parametrize("is_in_room", [False, True])
@pytest.mark.parametrize("name", beatless.SOUNDS)
def test_noise_and_talk_have_no_beat(name, is_in_room):
    samples = beatless.SOUNDS[name](np.random.default_rng(0), 20)
    assert not len(live_beats_s(through_room(samples, RATE_HZ) if is_in_room else samples, RATE_HZ))


def test_vibrato_over_hiss_is_no_beat():
    samples = tone(440, 8, 0.03, 4)
    assert not len(live_beats_s(samples + np.random.default_rng(0).normal(0, 0.003, len(samples)), RATE_HZ))


@pytest.mark.parametrize(("name", "within_s"), [("hiss", 3.3), ("hum", 3.3), ("applause", 7), ("talk", 7)])
def test_beats_start_with_the_music_and_stop_after_it(name, within_s):
    piece, other = render("rock"), beatless.SOUNDS[name](np.random.default_rng(0), 10)
    beats_s = live_beats_s(np.concatenate([other, piece.samples[: 12 * RATE_HZ], other]), RATE_HZ) - 10
    assert 0 < beats_s[0] < 5
    assert 12 < beats_s[-1] < 12 + within_s


@pytest.mark.parametrize("rate_hz", [8000, 48000])
def test_an_onset_comes_on_the_hop_of_the_attack_or_the_next(rate_hz):
    piece = clicks(0.5 + 0.3137 * np.arange(12), rate_hz=rate_hz)
    late_s = listen(piece).onsets_s - piece.onsets_s
    assert late_s.min() > -0.01
    assert late_s.max() < 0.015


@pytest.mark.parametrize("stop_s", [3.0, 3.0037, 3.0071])
@pytest.mark.parametrize(("hz", "harmonics", "vibrato"), [(440, 1, 0), (55, 8, 0), (440, 8, 0.03), (220, 8, 0.06)])
def test_a_held_note_has_one_onset_and_none_at_its_end(hz, harmonics, vibrato, stop_s):
    heard = follow(split(tone(hz, harmonics, vibrato, stop_s)))
    assert heard.onsets_s == pytest.approx([0.5], abs=0.011)
    assert not len(heard.beats_s)


def test_silence_and_a_rooms_hiss_give_nothing():
    hiss = split(np.random.default_rng(0).normal(0, 0.01, 10 * RATE_HZ))
    for heard in follow(0 * hiss), follow(hiss, floor=noise.ceiling(hiss.mean(axis=0), np.eye(BAND_COUNT))):
        assert not len(heard.onsets_s)
        assert np.isnan(heard.expected_s).all()


def test_hiss_above_the_floor_has_only_its_start():
    heard = follow(split(np.random.default_rng(0).normal(0, 0.05, 10 * RATE_HZ)))
    assert list(heard.onsets_s) == [0]


@pytest.mark.slow
def test_knocks_at_random_have_hardly_any_beat():
    gaps_s = 0.06 + np.random.default_rng(0).exponential(0.3, (4, 120))
    assert np.mean([np.isnan(listen(clicks(row.cumsum())).expected_s).mean() for row in gaps_s]) > 0.9


@pytest.mark.parametrize("bpm", [74, 90, 120, 143, 180])
def test_beats_lock_soon_and_are_neither_early_nor_late(bpm):
    piece = clicks(np.arange(0.503, 12, 60 / bpm))
    beats_s = listen(piece).beats_s
    beats_s = beats_s[beats_s < piece.beats_s[-1] + 0.1]
    assert beats_s[0] < piece.beats_s[0] + max(2.2, 4.1 * 60 / bpm)
    assert beats_s == pytest.approx(piece.beats_s[-len(beats_s) :], abs=0.01)


def test_a_prediction_does_not_jump():
    heard = listen(render("loose band", seed=1))
    steps_s = np.diff(heard.expected_s[5 * HOPS_A_SECOND : 24 * HOPS_A_SECOND])
    assert ((np.abs(steps_s) < 0.04) | (np.abs(steps_s - 60 / 138) < 0.04)).all()


def test_beats_go_on_through_a_bars_rest_and_stop_in_silence():
    grid_s = np.arange(0.5, 14, 0.5)
    heard = listen(clicks(np.delete(grid_s, range(14, 18)), length_s=20))
    assert f_measure(grid_s, heard.beats_s, 0.02, after_s=4) == 1
    assert np.isnan(heard.expected_s[round((grid_s[-1] + 3.3) * HOPS_A_SECOND) :]).all()


@pytest.mark.parametrize("name", ["dance", "funk", "waltz"])
@pytest.mark.slow
def test_a_change_of_song_is_followed(name):
    first, second = render("rock", seed=1), render(name, seed=1)
    heard = follow(split(np.concatenate([first.samples[: 12 * RATE_HZ], second.samples])))
    assert f_measure(second.beats_s + 12, heard.beats_s, 0.07, after_s=19) > 0.95


@pytest.mark.parametrize(("played_bpm", "stated_bpm"), [(30, 30), (120, 30), (120, 60), (100, 200), (300, 300)])
def test_a_stated_tempo_is_the_level_to_tap_at(played_bpm, stated_bpm):
    beats_s = listen(clicks(np.arange(0.5, 20, 60 / played_bpm)), stated_bpm).beats_s
    assert beats_s[0] < 11
    assert np.diff(beats_s) == pytest.approx(60 / stated_bpm, abs=0.02)


def test_nothing_grows_and_a_bad_hop_leaves_no_mark():
    piece = clicks(np.arange(0.25, 8, 0.5), length_s=8)
    powers, follower = split(piece.samples), RhythmFollower(None)
    follow(powers, follower)
    size = len(pickle.dumps(follower))
    follow(np.full((1, BAND_COUNT), np.nan, np.float32), follower)
    for _ in range(3):
        heard = follow(powers, follower)
    assert len(pickle.dumps(follower)) < size + 16
    assert f_measure(piece.onsets_s, heard.onsets_s, 0.02) == 1
    assert f_measure(piece.beats_s, heard.beats_s, 0.03) == 1
