"""An HV881, modelled on the Supertex datasheet DSFP-HV881 (A060811)."""

import errno

from elscene.model.emulator import ProtocolError

_COMMAND_BYTES = 8
_FULL_CODE = 15
_DARK = (0,) * 16


class Hv881Emulator:
    """Holds sixteen lamps of four bits each, which one write sets together."""

    def __init__(self) -> None:
        self._codes: tuple[int, ...] = _DARK
        self._is_enabled = True
        self.sel_hz: int | None = None
        """The frequency on the SEL pin, or None if a resistor sets the lamps' frequency. At 0, they do not glow."""

    @property
    def codes(self) -> tuple[int, ...]:
        """Each lamp's lit cycles out of 15, lamp 1 first."""
        return self._codes

    def transfer(self, data: bytes, read_count: int, now_s: float) -> bytes:
        """Takes one command. A refused transaction changes nothing."""
        if not self._is_enabled:
            raise OSError(errno.ENXIO, "the HV881 is disabled")
        if read_count:
            raise OSError(errno.ENXIO, "the HV881 does not acknowledge a read")
        if len(data) != _COMMAND_BYTES:
            raise ProtocolError(f"an HV881 command is {_COMMAND_BYTES} bytes, not {len(data)}")
        self._codes = tuple(code for byte in data for code in (byte & 0x0F, byte >> 4))
        return b""

    def levels(self, now_s: float) -> tuple[float, ...]:
        """Returns each lamp's brightness from 0 to 1, averaged over a dimming period."""
        return tuple(code / _FULL_CODE for code in (_DARK if self.sel_hz == 0 else self._codes))

    def set_enable_pin(self, *, is_high: bool) -> None:
        """Sets EN. The datasheet says only that low is off, so the chip is taken to be deaf then, and to forget."""
        self._is_enabled = is_high
        if not is_high:
            self.power_cycle()

    def power_cycle(self) -> None:
        """Forgets the codes. The datasheet gives no power-on state, so dark is assumed."""
        self._codes = _DARK
