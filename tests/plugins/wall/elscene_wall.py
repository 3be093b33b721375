"""A plug-in with a 64-lamp I2C chip and a signal. Functions make both, so pickle cannot find either by its name."""

import os
from typing import Annotated

import numpy as np
from pydantic import Field

import elscene

print("the wall says hello")
os.write(1, b"the wall says hello again\n")


class WallEmulator:
    codes = bytes(64)

    def transfer(self, data, read_count, now_s):
        self.codes = data
        return b""

    def levels(self, now_s):
        return [code / 255 for code in self.codes]


def make_chip(count):
    class Wall(elscene.I2cChip):
        """A wall of 64 tiles, which takes a byte a tile."""

        kind = f"wall{count}"
        top_code = 255
        # The stand-in wire has a write-only chip here.
        address: int = 0x06
        mirrored: bool = Field(False, description="Whether the last tile comes first.")

        @property
        def lamp_count(self):
            return count

        def pack(self, codes, controls):
            return codes[:, ::-1] if self.mirrored else codes

        def emulator(self):
            return WallEmulator()

    return Wall


def make_signal(dark):
    def stripes(place: elscene.Place, period: Annotated[elscene.Period, "4s"], top: elscene.Level = 1.0):
        """Every other lamp, and the others in the second half of the period."""
        return np.where(place.index % 2 == (period.phase >= 0.5), top, dark)

    return stripes


elscene.register_chip(make_chip(64))
elscene.register_signal(make_signal(0.0))
