import errno

import pytest

from elscene.hardware.chips.hv881.emulator import Hv881Emulator
from elscene.model.emulator import ProtocolError

STAIRCASE = bytes.fromhex("10 32 54 76 98 BA DC FE")


@pytest.fixture
def chip():
    chip = Hv881Emulator()
    assert chip.transfer(STAIRCASE, 0, 0.0) == b""
    return chip


def test_starts_dark():
    assert Hv881Emulator().levels(0.0) == (0.0,) * 16


def test_the_low_nibble_is_the_first_lamp_of_each_pair(chip):
    assert chip.codes == tuple(range(16))


def test_brightness_is_linear_in_the_code(chip):
    assert chip.levels(0.0)[::3] == pytest.approx([0, 0.2, 0.4, 0.6, 0.8, 1])


@pytest.mark.parametrize("length", [0, 1, 7, 9, 16])
def test_a_write_of_another_length_is_refused(chip, length):
    with pytest.raises(ProtocolError, match=f"8 bytes, not {length}"):
        chip.transfer(bytes(length), 0, 0.0)
    assert chip.codes == tuple(range(16))


@pytest.mark.parametrize("data", [b"", bytes(1), bytes(8)])
def test_a_read_is_not_acknowledged(chip, data):
    with pytest.raises(OSError, match="acknowledge") as raised:
        chip.transfer(data, 1, 0.0)
    assert raised.value.errno == errno.ENXIO
    assert chip.codes == tuple(range(16))


def test_a_power_cycle_forgets_the_codes(chip):
    chip.power_cycle()
    assert chip.codes == (0,) * 16
