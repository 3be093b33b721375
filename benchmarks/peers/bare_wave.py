"""The codes of the wave in rigs.py, from numpy alone. Usage: bare_wave.py FRAMES"""

import sys

import numpy as np

FPS, LAMPS, WAVE_LAMPS, BLOCK_FRAMES = 100, 1024, 23, 32
LAGS = 2 * np.pi * np.arange(LAMPS) / WAVE_LAMPS
COSINES, SINES = 7.5 * np.cos(LAGS), 7.5 * np.sin(LAGS)


def codes(first_frame, count):
    now = 2 * np.pi * np.arange(first_frame, first_frame + count)[:, None] / FPS
    return (8.0001 - np.cos(now) * COSINES - np.sin(now) * SINES).astype(np.uint8)


if __name__ == "__main__":
    for first in range(0, int(sys.argv[1]), BLOCK_FRAMES):
        codes(first, BLOCK_FRAMES)
