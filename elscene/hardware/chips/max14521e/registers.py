"""The MAX14521E's registers, after Tables 1 to 14 of Maxim's datasheet."""

import math
from fractions import Fraction

import numpy as np

from elscene.model.arrays import Floats, Octets
from elscene.model.units import DURATION, format_quantity

POWER, FREQUENCY, SHAPE, BOOST, AUDIO, LEVELS, UPDATE = 0x01, 0x02, 0x03, 0x04, 0x05, 0x06, 0x0A

DEVICE_ID = 0xB
ENABLED, OVERHEATED = 0x01, 0x80
DAMPING, SLOPE_BITS = 0x40, 0x03
AUX_SETS_FREQUENCY, AUX_ENVELOPE = 0x80, 0x40
CODE_BITS, RAMP_SHIFT = 0x1F, 5

SLOPES = ("sine", "fast", "faster", "square")
SPREADS = ("off", 8, 32, 128)
RAMPS_S = tuple(Fraction(ms) / 1000 for ms in (0, 62.5, 125, 250, 500, 750, 1000, 2000))
AUX_MODES = ("off", "sampled", "envelope", "divide(16)", "divide(8)", "divide(4)", "divide(2)")
FIRST_DIVIDER = AUX_MODES.index("divide(16)")

# This keeps a value that is halfway between two steps from falling short of the higher one.
_SLACK = 1e-6


def frequency_byte(frequency_hz: Floats) -> Octets:
    """Encodes lamp frequencies, in four octaves from 50 Hz of 64 steps each. Where two meet, the higher is used."""
    octave = np.searchsorted([100, 200, 400], frequency_hz + _SLACK, side="right")
    step = np.floor((frequency_hz / (50 << octave) - 1) * 63 + 0.5 + _SLACK)
    return np.asarray(octave * 64 + step.clip(0, 63), np.uint8)


def boost_byte(boost_hz: Fraction, spread: str | int) -> int:
    """Encodes the spread, and the boost frequency, which has two ranges of 16 steps and is rounded like the lamps'."""
    low_hz, range_bit = (800_000, 0x00) if boost_hz >= 800_000 else (400_000, 0x10)
    step = math.floor((boost_hz / low_hz - 1) * 15 + Fraction(1, 2))
    return SPREADS.index(spread) << 6 | range_bit | step


def audio_byte(modes: Octets) -> Octets:
    """Encodes each lamp's index in `AUX_MODES`. The chip has one mode at a time, so the highest index counts."""
    mode = modes.max(axis=1).astype(np.int64)
    lamps_on_aux = (modes > 0) @ [1, 2, 4, 8]
    by_level = lamps_on_aux | np.where(mode == AUX_MODES.index("envelope"), AUX_ENVELOPE, 0)
    by_frequency = AUX_SETS_FREQUENCY | (mode - FIRST_DIVIDER) << 4 | 0x0F
    return np.asarray(np.where(mode >= FIRST_DIVIDER, by_frequency, by_level), np.uint8)


def describe(command: bytes) -> str:
    """Returns a write to the registers in words."""
    written = dict(enumerate(command[1:], command[0]))
    words = [_describe_setting(register, value) for register, value in written.items() if register < LEVELS]
    if lamps := [value for register, value in written.items() if LEVELS <= register < UPDATE]:
        words.append("levels " + " ".join(f"{value & CODE_BITS:2}" for value in lamps))
        ramps_s = [RAMPS_S[value >> RAMP_SHIFT] for value in lamps]
        if any(ramps_s):
            words.append("ramps " + " ".join(format_quantity(ramp_s, DURATION) for ramp_s in ramps_s))
    if UPDATE in written:
        words.append("update")
    return ", ".join(words)


def _describe_setting(register: int, value: int) -> str:
    if register == POWER:
        return "enable" if value & ENABLED else "disable"
    if register == FREQUENCY:
        return f"frequency {(50 << (value >> 6)) * (1 + (value & 63) / 63):.4g}Hz"
    if register == SHAPE:
        return f"slope {SLOPES[value & SLOPE_BITS]}" + (", damping" if value & DAMPING else "")
    if register == BOOST:
        boost_khz = (400 if value & 0x10 else 800) * (1 + (value & 15) / 15)
        return f"boost {boost_khz:.0f}kHz, spread {SPREADS[value >> 6]}"
    if value & AUX_SETS_FREQUENCY:
        return f"aux {AUX_MODES[FIRST_DIVIDER + (value >> 4 & 3)]}"
    lamps = " ".join(str(lamp + 1) for lamp in range(4) if value >> lamp & 1)
    return f"aux {'envelope' if value & AUX_ENVELOPE else 'sampled'} on {lamps}" if lamps else "aux off"
