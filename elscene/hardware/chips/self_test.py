"""Tries a chip's encoder and emulator on a few frames, so that a mistake in a plug-in's chip is named early."""

import numpy as np

from elscene.model.chip import Chip


class ContractError(Exception):
    """A member of a chip has given something else than elscene needs. The text says what."""


def try_chip(chip: Chip) -> None:
    """Plays a dark and a full frame into the emulator. Raises `ContractError`, or whatever the chip's code raises."""
    for name in ("lamp_count", "column_count", "state_size"):
        if not isinstance(count := getattr(chip, name), int | np.integer) or count < 1:
            cure = "; put @property above it" if callable(count) else ""
            raise ContractError(f"`{name}` is not a whole number of 1 or more{cure}")
    codes = np.repeat(np.array([[0], [chip.top_code]], np.uint8), chip.lamp_count, axis=1)
    controls = {
        each.name: np.full((len(codes), chip.lamp_count if each.per_lamp else 1), float(chip.resting_value(each)))
        for each in chip.wired_controls
    }
    states = np.asarray(chip.pack(codes, controls))
    if states.shape != (len(codes), chip.state_size):
        raise ContractError(
            f"`pack` gives the shape {states.shape} for 2 frames, but `state_size` is {chip.state_size}"
        )
    dark, full = (row.astype(np.uint8).tobytes() for row in states)
    emulator = chip.emulator()
    for name, commands in (
        ("setup", chip.setup()),
        ("commands", chip.commands(None, dark)),
        ("commands", chip.commands(dark, full)),
        ("shutdown", chip.shutdown()),
    ):
        if not isinstance(commands, list | tuple) or not all(isinstance(each, bytes | bytearray) for each in commands):
            raise ContractError(f"`{name}` does not give a list of `bytes`")
        for command in commands:
            emulator.transfer(command, 0, 0.0)
    if (level_count := len(emulator.levels(0.0))) != chip.lamp_count:
        raise ContractError(f"its emulator's `levels` gives {level_count} levels for {chip.lamp_count} lamps")
