"""Settings and frames of a panel on HV623 column drivers, after the Supertex HV623 datasheet (12/04/02)."""

from fractions import Fraction
from typing import Annotated, Literal

from pydantic import Field, StrictBool

from elscene.hardware.chips.hv623.emulator import Hv623Emulator
from elscene.model.chip import Chip
from elscene.model.settings import Within
from elscene.model.units import DURATION, FREQUENCY

_MICROSECOND = Fraction(1, 10**6)
_MEGAHERTZ = Fraction(10**6)


class Hv623(Chip):
    """A panel on HV623 column drivers. Its state is its only command: a code a pixel, row by row from the top left."""

    kind = "hv623"
    top_code = 127
    bus_kinds = ("serial",)
    is_matrix = True
    # Sending its state again is what keeps the scan engine's watchdog quiet.
    check_every_s = Fraction(15, 100)

    columns: Annotated[int, Within(1, 1024)] = 32
    rows: Annotated[int, Within(1, 512)] = 1
    direction: Literal["ascending", "descending"] = "ascending"
    csi_lead: Literal[0, 1, 2] = 0
    counts: Literal[127, 128] = 127
    line_s: Annotated[Fraction | None, Within(40 * _MICROSECOND, 4000 * _MICROSECOND, DURATION)] = Field(
        None, alias="line"
    )
    dwell_s: Annotated[Fraction, Within(2 * _MICROSECOND, 15 * _MICROSECOND, DURATION)] = Field(
        10 * _MICROSECOND, alias="dwell"
    )
    refresh_pulse_s: Annotated[Fraction, Within(0, 1000 * _MICROSECOND, DURATION)] = Field(
        25 * _MICROSECOND, alias="refresh_pulse"
    )
    # The datasheet's text has high data give a high output, and its function table has the opposite.
    is_inverted: StrictBool = Field(False, alias="invert")
    # The datasheet gives the limit of 4 MHz only for a supply of 5.5 V, so a chip on 5 V may need less.
    count_clock_hz: Annotated[Fraction, Within(_MEGAHERTZ, 4 * _MEGAHERTZ, FREQUENCY)] = Field(
        4 * _MEGAHERTZ, alias="count_clock"
    )

    @classmethod
    def arguments(cls) -> dict[str, str]:
        """Puts `invert` and `count_clock` last, because scene files may give the inherited settings by position."""
        fields = super().arguments()
        last = {argument: fields.pop(argument) for argument in ("invert", "count_clock")}
        return fields | last

    @classmethod
    def address_fields(cls) -> tuple[str, ...]:
        """Returns no field, since a panel has its bus to itself."""
        return ()

    @property
    def lamp_count(self) -> int:
        return self.columns * self.rows

    @property
    def column_count(self) -> int:
        return self.columns

    @property
    def state_bits(self) -> bytes:
        return bytes([self.top_code]) * self.state_size

    def describe(self, command: bytes) -> str:
        if not any(command):
            return f"{self.columns}x{self.rows} frame, dark"
        rows = (command[start : start + self.columns] for start in range(0, len(command), self.columns))
        lines = (" ".join(f"{code:3}" for code in row) for row in rows)
        return "\n".join([f"{self.columns}x{self.rows} frame", *lines])

    def emulator(self) -> Hv623Emulator:
        return Hv623Emulator(self.columns, self.rows)
