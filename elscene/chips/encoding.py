"""From channel values to the chips' states."""

import numpy as np

from elscene.model.arrays import Floats, Octets
from elscene.model.chip import Chip
from elscene.model.rig import Rig

# Ties round up, also when floating point leaves one a hair short.
_ROUNDING = 0.5 + 1e-4


def encode(rig: Rig, values: Floats) -> Octets:
    """Every chip's state side by side, from a row of channel values a frame."""
    frames = np.empty((len(values), rig.frame_size), np.uint8)
    for part in rig.parts:
        codes = to_codes(part.chip, values[:, part.channels])
        frames[:, part.state_bytes] = part.chip.pack(codes, part.control_values(values))
    return frames


def to_codes(chip: Chip, levels: Floats) -> Octets:
    """Gamma, max, rounding and budget, in that order."""
    if chip.gamma != 1:
        levels = levels ** float(chip.gamma)
    codes = (levels * (float(chip.max_level) * chip.top_code) + _ROUNDING).astype(np.uint8)
    if chip.budget == 1:
        return codes
    cap = chip.budget * chip.top_code * chip.lamp_count
    # Whole numbers, so that rounding down never costs a code that fits exactly.
    shares = np.array([int(code * cap) for code in range(chip.top_code + 1)])
    totals = codes.sum(axis=1, keepdims=True, dtype=np.int64)
    return np.where(totals > int(cap), shares[codes] // np.maximum(totals, 1), codes).astype(np.uint8)
