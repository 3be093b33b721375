"""The logic of one HV623, edge by edge, modelled on the Supertex HV623 datasheet.

The datasheet's text has no timing diagrams, so these are readings, not facts:

- The first word is taken on a rising edge of SC. The select pulse is sampled `csi_lead_edges` edges before that one.
  The theory of operation suggests 0. The pulse leaves the chip in time to be sampled 32 edges after it came in.
- The counter steps on the rising edge of CC. With 127 pulses a line, LC leaves it at 0. With 128, the first pulse does.
- An output follows the ramp until the counter reaches its code, then holds, and comes down with the ramp.
- High data gives a high output, as in the gray shade table. `low_data_is_bright` follows the function table, which says
  the opposite. Either way, LC takes the outputs to zero.
- LC does not cancel a select pulse that is still on its way through the chip.
"""

CHANNELS = 32
FULL_CODE = 127


class Hv623:
    """One column driver. It has no sense of time: `timing` holds the limits."""

    def __init__(
        self,
        *,
        dir_high: bool = True,
        csi_lead_edges: int = 0,
        count_pulses: int = 127,
        low_data_is_bright: bool = False,
    ) -> None:
        if csi_lead_edges not in (0, 1, 2):
            raise ValueError(f"csi_lead_edges must be 0, 1 or 2, not {csi_lead_edges}")
        if count_pulses not in (127, 128):
            raise ValueError(f"count_pulses must be 127 or 128, not {count_pulses}")
        self.dir_high = dir_high
        self.samples_on_rise = csi_lead_edges != 1
        self._dark_data = FULL_CODE if low_data_is_bright else 0
        self._lead_edges = csi_lead_edges
        self._first_count = FULL_CODE - count_pulses
        self._count = self._first_count
        self._pulses = 0  # Bit n is a select pulse that was sampled n edges ago.
        self._input_latches = bytearray(CHANNELS)
        self._comparator_latches = bytes(CHANNELS)

    @property
    def select_out(self) -> bool:
        """The level on the exit pin, which is CSO with DIR high and CSI with DIR low."""
        return bool(self._pulses >> (CHANNELS - 1) & 1)

    @property
    def loading(self) -> bool:
        """Whether a select pulse has latches still to fill."""
        return bool(self._pulses & ((1 << (CHANNELS - 1 + self._lead_edges)) - 1))

    @property
    def codes(self) -> bytes:
        """Where on the ramp HVOUT1 to HVOUT32 stop. One that the counter has not reached is bound for the top."""
        return bytes(code if code <= self._count else FULL_CODE for code in self._comparator_latches)

    @property
    def outputs(self) -> bytes:
        """How many steps of the ramp HVOUT1 to HVOUT32 have climbed so far."""
        return bytes(min(code, max(self._count, 0)) for code in self._comparator_latches)

    def shift(self, rising: bool, data: int, select_in: bool) -> bool:
        """Take an edge of SC, with these levels on D7..D1 and the entry pin. Return whether a latch took the data."""
        sampled = select_in and rising == self.samples_on_rise
        if not (sampled or self._pulses):
            return False
        self._pulses = (self._pulses << 1 | sampled) & ((1 << (CHANNELS + self._lead_edges)) - 1)
        strobes = self._pulses >> self._lead_edges
        taken = bool(strobes)
        while strobes:  # More than one if the select pulse lasted too long.
            place = strobes.bit_length() - 1
            self._input_latches[place if self.dir_high else CHANNELS - 1 - place] = data
            strobes ^= 1 << place
        return taken

    def load(self) -> None:
        """Take a rising edge of LC."""
        self._comparator_latches = bytes(data ^ self._dark_data for data in self._input_latches)
        self._count = self._first_count

    def count(self) -> None:
        """Take a rising edge of CC."""
        if self._count < FULL_CODE:
            self._count += 1
