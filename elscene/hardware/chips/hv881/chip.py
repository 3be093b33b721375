"""Settings and encoder of the HV881, after Supertex datasheet DSFP-HV881 A060811."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from elscene.hardware.chips.hv881.emulator import Hv881Emulator
from elscene.model.arrays import Floats, Octets
from elscene.model.chip import GpioLine, I2cChip, Pin, SleepTime
from elscene.model.settings import Within
from elscene.model.units import CAPACITANCE, FREQUENCY

DATA_HOLD_NS = 850
"""How long SDA must stay as it is after SCL falls. I2C itself asks a host for no such time."""


class Hv881(I2cChip):
    """An HV881. Its state is its only command: eight bytes of two lamps each, with no register byte."""

    kind = "hv881"
    top_code = 15
    max_clock_hz = 500_000

    frequency_hz: Annotated[Fraction, Within(200, 1000, FREQUENCY)] = Field(Fraction(200), alias="frequency")
    load_nf: Annotated[Fraction | None, Within(0, 1, CAPACITANCE)] = Field(None, alias="load")
    enable: GpioLine = None
    address: Annotated[int, Within(0x06, 0x06, shown_as="address")] = 0x06
    sleep_s: SleepTime = Field(None, alias="sleep")

    @model_validator(mode="after")
    def _sleep_comes_with_enable(self) -> Self:
        if self.sleep_s is not None and self.enable is None:
            raise ValueError("can sleep only by its EN pin; name the GPIO line on that pin, as in `enable: 17`")
        return self

    @property
    def sleep_after_s(self) -> Fraction | None:
        return self.sleep_s

    @property
    def lamp_count(self) -> int:
        return 16

    @property
    def state_size(self) -> int:
        return 8

    @property
    def pin(self) -> Pin | None:
        return None if self.enable is None else Pin(self.enable, resets=False)

    @property
    def dimming_period_s(self) -> Fraction:
        return self.top_code / self.frequency_hz

    def pack(self, codes: Octets, controls: Mapping[str, Floats]) -> Octets:
        return codes[:, 0::2] | codes[:, 1::2] << np.uint8(4)

    def describe(self, command: bytes) -> str:
        return "levels " + " ".join(f"{byte & 15:2} {byte >> 4:2}" for byte in command)

    def emulator(self) -> Hv881Emulator:
        return Hv881Emulator()
