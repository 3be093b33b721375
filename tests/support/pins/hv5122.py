"""The logic of one HV5122 row driver.

The shift register, its clock edge and rate, and the data output are from the first page of Microchip's datasheet
(DS20005418B). That page does not give the polarity of OE and STR, which follows other software for the part.
"""

ROWS = 32
MIN_CLOCK_CYCLE_NS = 125

_ALL = (1 << ROWS) - 1


class Hv5122:
    """It has no output latch, so the outputs move with every shift unless OE is low."""

    def __init__(self, register: int = _ALL) -> None:
        """Nothing resets the register at power-on, so it starts with the worst contents unless told otherwise."""
        self._register = register & _ALL

    @property
    def data_out(self) -> bool:
        return bool(self._register >> (ROWS - 1))

    def shift(self, data_in: bool) -> None:
        """Take a falling edge of the clock."""
        self._register = (self._register << 1 | data_in) & _ALL

    def sinking(self, enable: bool, strobe: bool) -> int:
        """The open-drain outputs that conduct, HVOUT1 in bit 0. STR low turns them all on, whatever OE is."""
        if not strobe:
            return _ALL
        return self._register if enable else 0
