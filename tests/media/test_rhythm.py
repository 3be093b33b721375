"""Onsets and beats of files, on sound whose timing is known."""

import av
import numpy as np
import pytest
import soundfile

from elscene.media.audio.beats import find_beats
from elscene.media.audio.decoding.reader import decoded
from elscene.media.audio.onsets import find_onsets
from elscene.media.audio.spectrogram import Spectrogram, write_spectrogram
from tests.support import music
from tests.support.music import RATE_HZ

SECONDS = np.arange(6 * RATE_HZ) / RATE_HZ


def write_m4a(path, samples, rate_hz):
    with av.open(str(path), "w") as container:
        stream = container.add_stream("aac", rate=rate_hz, layout="mono")
        frame = av.AudioFrame.from_ndarray(samples[None], format="fltp", layout="mono")
        frame.sample_rate, frame.pts = rate_hz, 0
        container.mux([*stream.encode(frame), *stream.encode(None)])


@pytest.fixture
def hear(tmp_path_factory):
    def spectrogram_of(samples, rate_hz=RATE_HZ, suffix=".wav"):
        path = tmp_path_factory.mktemp("rhythm") / f"sound{suffix}"
        (write_m4a if suffix == ".m4a" else soundfile.write)(path, np.asarray(samples, np.float32), rate_hz)
        with decoded(path) as stream, path.with_suffix(".bands").open("wb") as target:
            write_spectrogram(stream, target, lambda *_: None)
        return Spectrogram(path.with_suffix(".bands"))

    return spectrogram_of


def f_measure(hops, right_s, tolerance_s):
    near = np.abs(hops[:, None] / 100 - right_s) <= tolerance_s
    return 2 * min(near.any(axis=0).sum(), near.any(axis=1).sum()) / (len(hops) + len(right_s))


def assert_on(hops, right_s):
    assert hops.dtype == np.int64
    assert hops / 100 == pytest.approx(right_s, abs=0.0101)


def hiss(count, gain):
    return gain * np.random.default_rng(1).standard_normal(count)


def tone(hz, *, harmonics=1, vibrato=0.0):
    phase = 2 * np.pi * hz * SECONDS + vibrato * hz / 6 * np.sin(2 * np.pi * 6 * SECONDS)
    return 0.3 * sum(np.cos(n * phase) / n for n in range(1, harmonics + 1))


@pytest.mark.parametrize("name", music.PIECES)
@pytest.mark.slow
def test_marks_follow_the_music(hear, name):
    piece = music.render(name)
    spectrogram = hear(piece.samples)
    assert f_measure(find_onsets(spectrogram), piece.onsets_s, 0.05) > 0.85
    # Left to itself, it taps slow reggae in double time.
    assert f_measure(find_beats(spectrogram, 82 if name == "reggae" else None), piece.beats_s, 0.07) > 0.9


@pytest.mark.parametrize("bpm", [60, 63, 71, 80, 90, 97, 120, 133, 150, 161, 170, 177, 180])
@pytest.mark.parametrize("length_s", [4, 15])
def test_a_metronome_has_a_beat_on_every_click(hear, bpm, length_s):
    times_s = np.arange(0, length_s, 60 / bpm)
    spectrogram = hear(music.clicks(times_s).samples)
    assert_on(find_onsets(spectrogram), times_s)
    assert_on(find_beats(spectrogram, None), times_s)


@pytest.mark.parametrize("suffix", [".wav", ".mp3", ".ogg", ".m4a"])
@pytest.mark.parametrize("sound", ["click", "kick", "snare", "hat"])
def test_a_hit_is_on_its_own_hop_in_every_format(hear, suffix, sound):
    if sound == "click":
        samples = music.clicks(np.arange(1, 9) / 2, rate_hz=44100).samples
    else:
        band = music.Band(0, 44100, 120)
        for beat in range(8):
            getattr(band, sound)(beat)
        samples = band.finish().samples[: 5 * 44100]
    spectrogram = hear(samples, 44100, suffix)
    assert find_onsets(spectrogram).tolist() == list(range(50, 401, 50))
    assert find_beats(spectrogram, None).tolist() == list(range(50, 401, 50))


@pytest.mark.parametrize("bpm", [30, 60, 120, 240])
def test_a_stated_tempo_sets_the_level(hear, bpm):
    times_s = np.arange(0, 20.1, 0.25)
    beats = find_beats(hear(music.clicks(times_s).samples), bpm)
    assert np.median(np.diff(beats)) == 6000 // bpm
    assert not (beats % 25).any()
    assert len(beats) >= bpm / 3


@pytest.mark.parametrize("bpm", [30, 100, 300])
def test_a_stated_tempo_still_follows_drift(hear, bpm):
    times_s = np.cumsum(60 / bpm * np.linspace(1.04, 0.96, 30))
    assert_on(find_beats(hear(music.clicks(times_s).samples), bpm), times_s)


@pytest.mark.parametrize("name", ["rock", "piano"])
def test_a_quiet_master_has_the_same_marks(hear, name):
    samples = music.render(name).samples
    # Rounding to 16 bits may tip an attack that lies between two hops.
    loud, quiet = hear(samples), hear(samples / 100)
    assert find_onsets(quiet) == pytest.approx(find_onsets(loud), abs=1)
    assert find_beats(quiet, None) == pytest.approx(find_beats(loud, None), abs=1)


@pytest.mark.parametrize("gain", [0, 0.0003, 0.01])
def test_silence_and_hiss_have_no_marks(hear, gain):
    spectrogram = hear(hiss(len(SECONDS), gain))
    assert len(find_onsets(spectrogram)) == len(find_beats(spectrogram, None)) == 0


STEADY = {
    "sine": tone(440),
    "low sine": tone(47),
    "buzz": tone(55, harmonics=40),
    "vibrato": tone(440, harmonics=8, vibrato=0.03),
    "high vibrato": tone(1000, vibrato=0.03),
    "roar": hiss(len(SECONDS), 0.2),
}


@pytest.mark.parametrize("name", STEADY)
@pytest.mark.parametrize("silence_s", [0, 1])
def test_a_steady_sound_has_one_onset_however_abruptly_it_ends(hear, name, silence_s):
    spectrogram = hear(np.pad(STEADY[name], silence_s * RATE_HZ))
    assert find_onsets(spectrogram).tolist() == [100 * silence_s]
    assert len(find_beats(spectrogram, None)) == 0


def test_a_note_that_is_cut_off_above_another_is_no_onset(hear):
    samples = tone(220) + tone(1300) * (SECONDS < 3)
    assert find_onsets(hear(samples)).tolist() == [0]


@pytest.mark.parametrize("hiss_gain", [0, 0.001])
def test_no_beats_fall_before_after_or_between_songs(hear, hiss_gain):
    times_s = np.concatenate([np.arange(3, 9, 0.5), np.arange(13.2, 19, 0.5)])
    samples = music.clicks(times_s, 24).samples
    assert_on(find_beats(hear(samples + hiss(len(samples), hiss_gain)), None), times_s)


def test_beats_carry_on_through_a_short_rest(hear):
    times_s = np.arange(1, 12, 0.5)
    assert_on(find_beats(hear(music.clicks(np.delete(times_s, [9, 10])).samples), None), times_s)


@pytest.mark.parametrize("count", [1, 100, 300, 2000])
@pytest.mark.parametrize("bpm", [None, 30, 300])
def test_the_shortest_files_are_no_trouble(hear, count, bpm):
    spectrogram = hear(hiss(count, 0.3))
    assert find_onsets(spectrogram).tolist() in ([], [0])
    assert len(find_beats(spectrogram, bpm)) == 0


@pytest.mark.parametrize("time_s", [0, 1, 1.98])
def test_a_lone_click_is_an_onset_and_no_beat(hear, time_s):
    spectrogram = hear(music.clicks([time_s], 2).samples)
    assert find_onsets(spectrogram).tolist() == [round(100 * time_s)]
    assert len(find_beats(spectrogram, None)) == 0
