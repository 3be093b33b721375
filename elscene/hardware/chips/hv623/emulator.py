"""A panel of HV623 columns, modelled in whole frames on the Supertex HV623 datasheet (12/04/02)."""

from elscene.model.emulator import ProtocolError

_FULL_CODE = 127
# Assumes a ramp voltage shaped so that brightness is linear in the code.
_LEVELS = tuple(code / _FULL_CODE for code in range(_FULL_CODE + 1))


class Hv623Emulator:
    """Holds a picture of seven bits a pixel. Pins, scanning and serial framing are not modelled."""

    def __init__(self, columns: int, rows: int) -> None:
        if columns < 1 or rows < 1:
            raise ValueError(f"a panel needs at least one column and one row, not {columns}x{rows}")
        self._frame = bytes(columns * rows)

    @property
    def codes(self) -> bytes:
        """The frame on show, row by row from the top left."""
        return self._frame

    def transfer(self, data: bytes, read_count: int, now_s: float) -> bytes:
        """Takes one whole frame. A refused one leaves the picture as it was."""
        frame = bytes(data)  # The caller may reuse a mutable buffer.
        if read_count:
            raise ProtocolError("an HV623 panel cannot be read")
        if len(frame) != len(self._frame):
            raise ProtocolError(f"a frame for this HV623 panel is {len(self._frame)} bytes, not {len(frame)}")
        if not frame.isascii():  # This is the same seven-bit limit, and far faster than max().
            raise ProtocolError(f"an HV623 code is 0 to {_FULL_CODE}, not {max(frame)}")
        self._frame = frame
        return b""

    def levels(self, now_s: float) -> list[float]:
        """Returns each pixel's brightness from 0 to 1, in the order of `codes`."""
        return [_LEVELS[code] for code in self._frame]
