import pytest

from elscene.hardware.chips.hv623.emulator import Hv623Emulator
from elscene.model.emulator import ProtocolError

FRAME = bytes.fromhex("00 01 02  40 7E 7F")


@pytest.fixture
def panel():
    panel = Hv623Emulator(3, 2)
    assert panel.transfer(FRAME, 0, 0.0) == b""
    return panel


def test_starts_dark():
    assert Hv623Emulator(128, 64).levels(0.0) == [0.0] * 8192


def test_shows_the_frame_in_the_order_sent(panel):
    assert panel.codes == FRAME
    assert panel.levels(0.0) == [0, 1 / 127, 2 / 127, 64 / 127, 126 / 127, 1]


@pytest.mark.parametrize(
    ("data", "read_count", "message"),
    [
        (b"", 0, "6 bytes, not 0"),
        (bytes(5), 0, "6 bytes, not 5"),
        (bytes(7), 0, "6 bytes, not 7"),
        (bytes.fromhex("00 00 00 00 00 80"), 0, "0 to 127, not 128"),
        (bytes(6), 1, "cannot be read"),
    ],
)
def test_anything_but_a_frame_leaves_the_picture_alone(panel, data, read_count, message):
    with pytest.raises(ProtocolError, match=message):
        panel.transfer(data, read_count, 0.0)
    assert panel.codes == FRAME


def test_reusing_the_buffer_does_not_change_the_picture(panel):
    buffer = bytearray(6)
    panel.transfer(buffer, 0, 0.0)
    buffer[0] = 0x7F
    assert panel.codes == bytes(6)


@pytest.mark.parametrize(("columns", "rows"), [(0, 1), (32, 0), (-1, -1)])
def test_a_panel_needs_pixels(columns, rows):
    with pytest.raises(ValueError, match="at least one"):
        Hv623Emulator(columns, rows)
