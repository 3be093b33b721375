"""A file's levels and, through a file that stands in for it, a microphone's."""

import numpy as np
import pytest

from tests.support import music
from tests.support.sounds import RATE_HZ, hiss, levels, rendered, silence, tone, write

SIGNALS = ["level", "bass", "mid", "treble", "spectrum", "beat", "onset"]
both_ways = pytest.mark.parametrize("live", [False, True], ids=["file", "live"])


@pytest.fixture(scope="module")
def song():
    piece = music.render(next(iter(music.PIECES)))
    samples = piece.samples[: 8 * piece.rate_hz]
    return np.interp(np.arange(8 * RATE_HZ) / RATE_HZ * piece.rate_hz, np.arange(len(samples)), samples)


@pytest.mark.parametrize("signal", SIGNALS[:5])
@pytest.mark.parametrize(("live", "gain"), [(False, 0.02), (True, 0.2)], ids=["file", "live"])
def test_a_quiet_and_a_loud_master_look_the_same_and_reach_full(song, signal, live, gain):
    loud, quiet = (levels(write(f"{k}.wav", song * k), signal, 8, live=live)[200:] for k in (1, gain))
    assert np.abs(loud - quiet).mean() < 0.03
    assert (loud.max(), quiet.max()) == (1, 1)
    assert 0.05 < loud.mean() < 0.85


@both_ways
@pytest.mark.parametrize(("decibels", "slope"), [(-200, 0), (-90, 0), (-60, 0), (-42, 0), (-45, 1), (-50, 2)])
@pytest.mark.slow
def test_silence_and_hiss_stay_dark(live, decibels, slope):
    path = write("hiss.wav", hiss(6, decibels, slope) + 0.01 * (decibels > -100))
    assert not any(levels(path, signal, 6, live=live)[5:-5].any() for signal in SIGNALS)


@both_ways
@pytest.mark.slow
def test_gain_does_not_pump_up_the_room_after_the_music(song, live):
    room = hiss(70, -55, 1) + tone(50, 70, 0.002) + tone(150, 70, 0.001)
    room[2 * RATE_HZ : 10 * RATE_HZ] += song
    for signal in ("level", "spectrum"):
        found = levels(write("room.wav", room), signal, 70, live=live)
        assert (found[:190].max(), found[200:1000].max(), found[1050:].max()) == (0, 1, 0)


def test_a_fan_that_starts_is_soon_dark_and_a_faint_voice_is_never_full():
    fan = np.concatenate([hiss(2, -70), hiss(6, -45, 1)])
    assert not levels(write("fan.wav", fan), "level + song.spectrum", 8, live=True)[270:].any()
    voice = hiss(20, -75) + tone(500, 20, 0.003) * (tone(1.5, 20) > 0)
    assert all(0.1 < levels(write("voice.wav", voice), each, 20, live=True).max() < 0.5 for each in ("level", "mid"))


@both_ways
@pytest.mark.parametrize(
    ("frequency_hz", "lit"), [(60, "bass"), (150, "bass"), (440, "mid"), (3000, "mid"), (8000, "treble")]
)
@pytest.mark.slow
def test_a_tone_lights_its_own_band_for_as_long_as_it_lasts_and_leakage_stays_dark(live, frequency_hz, lit):
    path = write("tone.wav", np.concatenate([silence(1), tone(frequency_hz, 5), silence(1)]))
    for band in ("level", "bass", "mid", "treble", "band(40Hz, 100Hz)", "band(1kHz, 2kHz)"):
        found = levels(path, band, 7, live=live)
        if band in (lit, "level") or (frequency_hz, band) == (60, "band(40Hz, 100Hz)"):
            assert found[110:590].min() > 0.85, band
        else:
            assert found[115:590].max() < 0.03, band


def test_loud_noise_is_sound_and_a_softer_passage_is_dimmer():
    path = write("noise.wav", np.concatenate([hiss(2, -12), hiss(2, -24)]))
    found = levels(path, "level", 4)
    assert (found[50:150].mean(), found[250:350].mean()) == pytest.approx((0.98, 0.36), abs=0.03)


def test_a_files_level_is_centred_whatever_the_frame_rate_and_0_past_the_end():
    path = write("swell.wav", tone(500, 2) * np.hanning(2 * RATE_HZ) ** 4)
    found = levels(path, "level", 3)
    assert np.average(np.arange(300), weights=found) == pytest.approx(100, abs=0.1)
    assert levels(path, "level", 3, fps=25) == pytest.approx(found[::4])
    assert not levels(write("tone.wav", tone(500, 1)), "level(release: 1s)", 2)[100:].any()


@both_ways
def test_attack_and_release_are_the_times_for_the_whole_way(live):
    path = write("burst.wav", np.concatenate([silence(1), tone(500, 1), silence(2)]))
    found = levels(path, "level(attack: 400ms, release: 1s)", 4, live=live)
    assert found[[95, 120, 150, 250, 310]] == pytest.approx([0, 0.53, 1, 0.5, 0], abs=0.05)


def test_a_microphone_does_not_look_ahead(song):
    whole, start = write("whole.wav", song), write("start.wav", song[: 6 * RATE_HZ])
    for signal in ("spectrum", "beat", "onset"):
        assert (levels(whole, signal, 5.9, live=True) == levels(start, signal, 5.9, live=True)).all()


def test_a_microphones_beats_come_on_the_click_and_not_after_it():
    piece = music.clicks(np.arange(1, 24) * 0.5)
    found = levels(write("clicks.wav", piece.samples, piece.rate_hz), "beat(100ms)", 11.9, live=True)[590:]
    assert np.flatnonzero(np.diff(found) > 0.5) + 591 == pytest.approx(np.arange(12, 24) * 50, abs=1)


def test_the_spectrum_runs_from_low_to_high_and_stands_as_bars_on_a_panel():
    path = write("tones.wav", np.concatenate([tone(60, 1), tone(700, 1), tone(700, 1, 0.15), tone(13_000, 1)]))
    found = levels(path, "spectrum", 4)[[70, 170, 370]]
    assert found.argmax(axis=1).tolist() == [pytest.approx(0.5, abs=0.5), 7, 15]
    assert (found > 0.1).sum(axis=1).max() <= 3
    bars = rendered(f'audio s = "{path}"; scene main hold {{ set sign to s.spectrum }}', 4)[:, 20:52].reshape(-1, 4, 8)
    assert bars[170, :, 3] == pytest.approx([1] * 4, abs=0.05)
    assert bars[270, :, 3] == pytest.approx([0, 0, 0.5, 1], abs=0.2)
    assert not bars[170, :, 5:].any()
