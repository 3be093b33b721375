"""The decoder against libltc's encoder. Each reading is held to where the timecode was at its very sample."""

import random
from itertools import pairwise

import numpy as np
import pytest
import soundfile

from elscene.protocols.timecode import FrameRate, Label, TimecodeReading, label_of
from elscene.sources.timecode.ltc_decoder import LtcDecoder
from tests.support import music, sounds
from tests.support.sounds import SHARED_MEDIA, needs_shared_media
from tests.support.timecode import ltc_sound

RATE_HZ = 48_000
START = Label(1, 8, 58, 20, FrameRate.FPS_25)
FRAME = RATE_HZ // 25
COUNT = 50
USER_BITS = 0xFF7355AA

every_rate = pytest.mark.parametrize("rate", FrameRate)


def decoded(samples, rate_hz=RATE_HZ):
    """Gives the readings and the count of noise."""
    block = np.asarray(samples, np.float32).reshape(len(samples), -1)
    decoder = LtcDecoder(rate_hz, block.shape[1])
    return decoder.push(block), decoder.noise_count


def assert_true(readings, start, *, speed=1, frame_count=COUNT, leeway_s=0.0003):
    first_s = float((start.frame_number + frame_count * (speed < 0)) * start.rate.frame_s)
    day_s = float(start.rate.frames_a_day * start.rate.frame_s)
    for reading, time_s in readings:
        assert (reading.rate, reading.is_locate) == (start.rate, False)
        assert abs((reading.position_s - first_s - speed * time_s + 1) % day_s - 1) < leeway_s


def filtered(samples, rate_hz, response):
    return np.fft.irfft(np.fft.rfft(samples) * response(1j * np.fft.rfftfreq(len(samples), 1 / rate_hz)), len(samples))


def with_hiss(samples, below_db, seed=0):
    return samples + np.random.default_rng(seed).normal(0, 10 ** (-below_db / 20), len(samples))


def with_hum(samples, rate_hz, above_db):
    return samples + 10 ** (above_db / 20) * np.sin(2 * np.pi * 60 * np.arange(len(samples)) / rate_hz)


def low_passed(samples, rate_hz, corner_hz):
    return filtered(samples, rate_hz, lambda s: 1 / (1 + 2**0.5 * s / corner_hz + (s / corner_hz) ** 2))


def high_passed(samples, rate_hz, corner_hz):
    return filtered(samples, rate_hz, lambda s: s / (s + corner_hz))


def in_16_bits(samples, level_db):
    return np.round(samples * 10 ** (level_db / 20) * 2**15) / 2**15


LINES = {
    "clean": lambda x, hz: x,
    "inverted": lambda x, hz: -x,
    "quiet": lambda x, hz: in_16_bits(x, -70),
    "quiet on DC": lambda x, hz: in_16_bits(x, -50) + 0.4,
    "clipped": lambda x, hz: np.clip(10 * x, -1, 0.5),
    "hiss": lambda x, hz: with_hiss(x, 12),
    "hum": lambda x, hz: with_hum(x, hz, 20),
    "low-passed": lambda x, hz: low_passed(x, hz, 2000),
    "drooping": lambda x, hz: high_passed(x, hz, 300),
    "spikes": lambda x, hz: high_passed(x, hz, 2000),
    "fading": lambda x, hz: x * np.logspace(0, -3, len(x)),
    "all at once": lambda x, hz: in_16_bits(
        -with_hum(with_hiss(low_passed(high_passed(x, hz, 200), hz, 4000), 15), hz, 10), -50
    ),
}


@every_rate
@pytest.mark.parametrize("line", LINES)
def test_every_word_is_read_on_a_poor_line(rate, line):
    start = START._replace(rate=rate)
    for rate_hz in (22_050, 44_100, 48_000, 96_000):
        sound = LINES[line](ltc_sound(start, COUNT, rate_hz, user_bits=USER_BITS), rate_hz)
        readings, noise_count = decoded(sound, rate_hz)
        # The first word may have no first edge, and the last has no last one.
        assert len(readings) >= COUNT - 2
        assert noise_count <= 1
        assert_true(readings, start)


@every_rate
@pytest.mark.parametrize("speed", [-1, -1.1, 0.25, 0.9, 1.1, 1.5])
def test_at_another_speed_the_rate_is_taken_from_the_turn_of_a_second(rate, speed):
    start = START._replace(rate=rate)
    sound = ltc_sound(start, 70, speed=abs(speed))[:: 1 if speed > 0 else -1]
    readings, _ = decoded(sound)
    assert len(readings) >= 70 - 2 - (0 if speed == -1 or rate is FrameRate.DROP_FRAME else rate.labels_a_second)
    assert_true(readings, start, speed=speed, frame_count=70)


@pytest.mark.parametrize(("rate", "speed"), [(FrameRate.FPS_24, 25 / 24), (FrameRate.FPS_25, 24 / 25)])
def test_a_speed_that_mimics_another_rate_misleads_it_only_until_the_turn(rate, speed):
    start = Label(1, 0, 0, 10, rate)
    readings, _ = decoded(ltc_sound(start, COUNT, speed=speed))
    after_the_turn = [each for each in readings if each.time_s > 0.65]
    assert len(after_the_turn) > 30
    assert_true(after_the_turn, start, speed=speed)


@pytest.mark.parametrize("rate", [FrameRate.FPS_24, FrameRate.FPS_30])
def test_a_pulled_down_rate_is_read_at_once_as_the_one_that_it_calls_itself(rate):
    start = Label(1, 0, 0, 0, rate)
    readings, _ = decoded(ltc_sound(start, 10, speed=1000 / 1001))
    assert len(readings) == 9
    assert_true(readings, start, speed=1000 / 1001)


@every_rate
@pytest.mark.parametrize("turn", [(0, 1), (0, 10), (10, 0), (24, 0)])
def test_the_turn_of_a_minute_an_hour_and_a_day(rate, turn):
    start = label_of(Label(*turn, 0, 2, rate).frame_number - 8, rate)
    readings, noise_count = decoded(ltc_sound(start, 16))
    assert (len(readings), noise_count) == (15, 0)
    assert_true(readings, start)


@pytest.mark.parametrize("seed", range(5))
def test_the_size_of_the_blocks_makes_no_difference(seed):
    rng = random.Random(seed)
    sound = with_hiss(ltc_sound(START, 20), 2, seed).astype(np.float32)[:, None]
    cuts = [0, *sorted(rng.choices(range(len(sound)), k=rng.choice([3, 300, 3000]))), len(sound)]
    decoder = LtcDecoder(RATE_HZ)
    readings = [each for first, stop in pairwise(cuts) for each in decoder.push(sound[first:stop])]
    assert readings
    assert (readings, decoder.noise_count) == decoded(sound)


@pytest.mark.parametrize("gap", [[], np.zeros(RATE_HZ), with_hiss(np.zeros(RATE_HZ), 40), np.full(100, np.nan)])
@pytest.mark.parametrize("rate", [FrameRate.FPS_25, FrameRate.FPS_30])
def test_a_jump_is_followed_also_after_a_break_and_to_another_rate(gap, rate):
    target = Label(9, 0, 0, 1, rate)
    before = np.concatenate([ltc_sound(START, 10)[: -FRAME // 3], gap])
    readings, _ = decoded(np.concatenate([before, ltc_sound(target, 10)]))
    assert len(readings) >= 9 + 8
    assert_true(readings[:9], START)
    assert_true([(reading, time_s - len(before) / RATE_HZ) for reading, time_s in readings[9:]], target)


def test_a_generator_that_repeats_one_word_stands_there():
    readings, noise_count = decoded(ltc_sound(START, 10, is_standing=True))
    assert [each.reading for each in readings] == [TimecodeReading(float(START.time_s), START.rate, True)] * 7
    assert noise_count == 0


@pytest.mark.parametrize("bit", [0, 1, 3, 8, 10, 16, 26, 32, 48, 57])
def test_a_word_with_a_wrong_bit_is_noise_and_costs_only_its_own_reading(bit):
    sound = ltc_sound(START, 20)
    # Inverting the rest from the middle of a bit adds an edge there, or takes one away.
    sound[round((10 + (bit + 0.5) / 80) * FRAME) :] *= -1
    readings, noise_count = decoded(sound)
    assert (len(readings), noise_count) == (18, 1)
    assert_true(readings, START)


@every_rate
@pytest.mark.parametrize("seed", range(3))
def test_in_more_hiss_than_it_can_take_words_are_lost_and_counted_but_not_misread(rate, seed):
    start = START._replace(rate=rate)
    readings, noise_count = decoded(with_hiss(ltc_sound(start, 200, user_bits=USER_BITS), 0.5, seed))
    assert min(len(readings), noise_count) > 10
    assert_true(readings, start, leeway_s=0.001)


def test_sound_that_is_no_timecode_gives_no_readings():
    sweep = np.sin(2 * np.pi * np.cumsum(np.linspace(200, 5000, 5 * sounds.RATE_HZ)) / sounds.RATE_HZ)
    hisses = [sounds.hiss(5, -20, slope) for slope in range(3)]
    band = music.render("noisy").samples[: 10 * sounds.RATE_HZ]
    for sound in (sounds.silence(1), sounds.tone(1000, 1), np.sign(sweep), band, *hisses):
        assert decoded(sound, sounds.RATE_HZ)[0] == []


@needs_shared_media
@pytest.mark.slow
def test_real_music_gives_no_readings():
    paths = [each for each in (SHARED_MEDIA / "music").iterdir() if each.suffix in (".ogg", ".wav")]
    assert paths
    for path in paths:
        assert decoded(*soundfile.read(path))[0] == []


@needs_shared_media
@pytest.mark.parametrize("direction", [1, -1])
def test_all_of_a_real_recording(direction):
    sound = np.fromfile(SHARED_MEDIA / "lighting/ltc-25fps.raw", np.uint8) / 128 - 1
    readings, noise_count = decoded(sound[::direction], 22_050)
    ends = [round(25 * each.reading.position_s) - (direction > 0) for each in readings][::direction]
    labels = [str(label_of(each, FrameRate.FPS_25)) for each in ends]
    assert (labels[0], labels[-1], len(set(labels)), noise_count) == ("00:05:27:17", "00:05:29:13", 47, 0)
    assert {each.reading.rate for each in readings} == {FrameRate.FPS_25}


@pytest.mark.parametrize("order", [1, -1])
def test_timecode_is_found_on_either_channel_beside_louder_sound(order):
    timecode = ltc_sound(START, COUNT) / 100
    readings, _ = decoded(np.stack([timecode, with_hiss(0 * timecode, 10)][::order], axis=1))
    assert len(readings) == COUNT - 1
    assert_true(readings, START)


def test_the_other_channel_is_taken_only_once_the_first_has_fallen_silent():
    other = START._replace(hours=5)
    left, right = ltc_sound(START, COUNT), ltc_sound(other, COUNT)
    left[20 * FRAME + 100 :] = right[: 5 * FRAME] = 0
    readings, _ = decoded(np.stack([left, right], axis=1))
    assert_true(readings[:20], START)
    assert_true(readings[20:], other)
    assert 0.5 < readings[20].time_s - readings[19].time_s < 0.55
