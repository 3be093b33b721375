"""Settings and frames of a panel on HV623 column drivers, after the Supertex HV623 datasheet (12/04/02)."""

from typing import Annotated, Literal

from elscene.chips.hv623.emulator import Hv623Emulator
from elscene.model.chip import Chip
from elscene.model.settings import Within


class Hv623(Chip):
    """Its state is its one command: a code a pixel, row by row from the top left."""

    kind = "hv623"
    top_code = 127

    columns: Annotated[int, Within(1, 1024)] = 32
    rows: Annotated[int, Within(1, 512)] = 1
    direction: Literal["ascending", "descending"] = "ascending"

    @property
    def lamp_count(self) -> int:
        return self.columns * self.rows

    @property
    def column_count(self) -> int:
        return self.columns

    def describe(self, command: bytes) -> str:
        if not any(command):
            return f"{self.columns}x{self.rows} frame, dark"
        rows = (command[start : start + self.columns] for start in range(0, len(command), self.columns))
        lines = (" ".join(f"{code:3}" for code in row) for row in rows)
        return "\n".join([f"{self.columns}x{self.rows} frame", *lines])

    def emulator(self) -> Hv623Emulator:
        return Hv623Emulator(self.columns, self.rows)
