"""What a microphone hears of a small loudspeaker across a room."""

import numpy as np

SPEAKER_CUTOFF_HZ = 180
FIRST_ECHO_S = 0.005


def through_room(samples, rate_hz, *, seed=0, reverb_s=0.6, noise_db=-25, level_db=-32):
    """The bass is cut, the echoes are as strong as the direct sound, and there is hiss `noise_db` below the music.

    The direct sound is not delayed, so labels still hold. `level_db` is the RMS level against full scale.
    """
    random = np.random.default_rng(seed)
    t = np.arange(round(reverb_s * rate_hz)) / rate_hz
    response = random.standard_normal(len(t)) * 1000 ** (-t / reverb_s) * (t > FIRST_ECHO_S)
    response /= np.linalg.norm(response)
    response[0] = 1
    size = 1 << (len(samples) + len(t)).bit_length()
    s = 1j * np.fft.rfftfreq(size, 1 / rate_hz) / SPEAKER_CUTOFF_HZ
    speaker = s**2 / (s**2 + np.sqrt(2) * s + 1)
    heard = np.fft.irfft(np.fft.rfft(samples, size) * np.fft.rfft(response, size) * speaker)[: len(samples)]
    heard = heard / heard.std() + random.standard_normal(len(heard)) * 10 ** (noise_db / 20)
    return (heard * 10 ** (level_db / 20)).astype(np.float32)
