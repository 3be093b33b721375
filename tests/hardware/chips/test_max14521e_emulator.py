import pytest

from elscene.hardware.chips.max14521e.emulator import Aux, Max14521eEmulator
from elscene.model.emulator import ProtocolError

POWER_ON = bytes.fromhex("B2 00 00 00 00 00 00 00 00 00")


def send(chip, *transactions, at_s=0.0):
    for transaction in transactions:
        assert chip.transfer(bytes.fromhex(transaction), 0, at_s) == b""


def read(chip, written, count):
    return chip.transfer(bytes.fromhex(written), count, 0.0).hex(" ").upper()


@pytest.fixture
def chip():
    chip = Max14521eEmulator()
    send(chip, "01 01")
    return chip


def test_power_on_state():
    chip = Max14521eEmulator()
    assert chip.registers == POWER_ON
    assert chip.levels(0.0) == (0, 0, 0, 0)


def test_the_pointer_advances_through_writes_and_reads(chip):
    send(chip, "02 80 43 0F 4F")
    assert read(chip, "03", 3) == "43 0F 4F"
    assert read(chip, "02 C0", 1) == "43"


def test_a_stop_resets_the_pointer(chip):
    send(chip, "05", "")
    assert read(chip, "", 2) == "B2 01"
    assert read(chip, "", 1) == "B2"


def test_a_read_may_run_past_the_registers(chip):
    send(chip, "09 1F")
    assert read(chip, "09", 4) == "1F 00 00 00"
    assert read(chip, "FF", 2) == "00 00"


def test_the_device_id_and_ovrtemp_cannot_be_written(chip):
    send(chip, "00 55 81")
    assert read(chip, "00", 2) == "B2 01"


@pytest.mark.parametrize("update", ["0A", "0A 00", "0A FF", "09 1F 00"])
def test_codes_wait_for_the_update_command(chip, update):
    send(chip, "06 01 02 10 1F")
    assert read(chip, "0A", 1) == "00"
    assert chip.codes == (0, 0, 0, 0)
    send(chip, update)
    assert chip.codes == (1, 2, 16, 31)
    assert chip.levels(0.0) == (1 / 31, 2 / 31, 16 / 31, 1)


@pytest.mark.parametrize("data", ["0B", "0B 00", "FF 00", "0A 00 00", "09 1F 00 00", "03 08", "02 80 0C"])
def test_a_forbidden_write_changes_nothing(chip, data):
    send(chip, "06 1F")
    before = chip.registers
    with pytest.raises(ProtocolError, match=r"reserved|SHAPE"):
        send(chip, data)
    assert chip.registers == before
    assert chip.codes == (0, 0, 0, 0)


def test_shape_01_is_allowed(chip):
    send(chip, "03 04")
    assert chip.registers[0x03] == 0x04


@pytest.mark.parametrize(
    ("value", "frequency_hz"),
    [
        ("00", 50),
        ("3F", 100),
        ("40", 100),
        ("7F", 200),
        ("80", 200),
        ("95", 800 / 3),
        ("C0", 400),
        ("FF", 800),
    ],
)
def test_frequency(chip, value, frequency_hz):
    send(chip, f"02 {value}")
    assert chip.frequency_hz == pytest.approx(frequency_hz)


def test_en_gates_the_outputs_and_keeps_the_applied_codes(chip):
    send(chip, "06 1F", "0A", "07 1F", "01 00")
    assert chip.codes == (0, 0, 0, 0)
    assert chip.levels(0.0) == (0, 0, 0, 0)
    send(chip, "01 01")
    assert chip.codes == (31, 0, 0, 0)


@pytest.mark.parametrize(
    ("value", "ramp_s"),
    [("3F", 0.0625), ("5F", 0.125), ("7F", 0.25), ("9F", 0.5), ("BF", 0.75), ("DF", 1), ("FF", 2)],
)
def test_ramp_times(chip, value, ramp_s):
    send(chip, f"06 {value}", "0A", at_s=10.0)
    assert chip.codes[0] == 31
    assert [chip.levels(10 + part * ramp_s)[0] for part in (-1, 0, 0.5, 1, 2)] == [0, 0, 0.5, 1, 1]


def test_a_small_step_takes_the_whole_ramp_time(chip):
    send(chip, "06 C2", "0A")
    assert chip.levels(0.5)[0] == pytest.approx(1 / 31)


def test_an_update_restarts_only_changed_lamps_from_the_level_reached(chip):
    send(chip, "06 DF DF", "0A")
    send(chip, "06 C0 DF", "0A", at_s=0.5)
    assert chip.levels(0.5) == (0.5, 0.5, 0, 0)
    assert chip.levels(1.0) == (0.25, 1, 0, 0)


def test_ramp_zero_cuts_a_fade_short(chip):
    send(chip, "06 1F", "0A", "06 E0", "0A")
    send(chip, "06 00", "0A", at_s=1.0)
    assert chip.levels(1.0)[0] == 0


def test_shutdown_and_enable_follow_the_ramp(chip):
    send(chip, "06 DF", "0A")
    send(chip, "01 00", at_s=2.0)
    assert chip.codes[0] == 0
    assert chip.levels(2.5)[0] == 0.5
    send(chip, "01 01", at_s=4.0)
    assert chip.levels(4.25)[0] == 0.25


def test_overheating_is_latched_until_a_power_cycle(chip):
    send(chip, "06 FF", "0A")
    chip.overheat()
    assert chip.levels(1.0) == (0, 0, 0, 0)
    send(chip, "01 00", "01 01", "06 1F", "0A", at_s=1.0)
    assert chip.registers[0x01] == 0x81
    assert chip.codes == (0, 0, 0, 0)
    chip.power_cycle()
    assert chip.registers == POWER_ON
    send(chip, "01 01", "07 1F", "0A", at_s=2.0)
    assert chip.levels(2.0) == (0, 1, 0, 0)


def test_a_power_cycle_forgets_the_applied_codes(chip):
    send(chip, "06 1F", "0A")
    chip.power_cycle()
    send(chip, "01 01")
    assert chip.codes == (0, 0, 0, 0)


def listening(mode_byte, aux):
    chip = Max14521eEmulator()
    chip.aux = aux
    for command in (b"\x02\x00\x00\x00" + bytes([mode_byte, 31, 31, 0, 0]), b"\x0a\x00", b"\x01\x01"):
        chip.transfer(command, 0, 0.0)
    return chip


@pytest.mark.parametrize(("volts", "level"), [(0, 0), (0.6, 0.5), (1.2, 1), (3, 1), (-1, 0)])
def test_an_envelope_on_aux_takes_the_place_of_the_codes_of_its_lamps(volts, level):
    chip = listening(0x46, Aux(lambda now_s: volts))
    assert chip.levels(1.0) == pytest.approx((1, level, level, 0))
    chip.transfer(b"\x01\x00", 0, 1.0)
    assert chip.levels(2.0) == (0, 0, 0, 0)


def test_sampled_aux_holds_its_value_for_a_cycle_of_the_lamp():
    sampled, following = (listening(mode, Aux(lambda now_s: 12 * now_s)) for mode in (0x01, 0x41))
    assert [sampled.levels(now_s)[0] for now_s in (0.021, 0.039, 0.041)] == pytest.approx([0.2, 0.2, 0.4])
    assert following.levels(0.039)[0] == pytest.approx(0.39)


@pytest.mark.parametrize(
    ("mode_byte", "frequency_hz"), [(0x8F, 100), (0x9F, 200), (0xAF, 400), (0xFF, 800), (0x87, 50)]
)
def test_a_divided_aux_sets_the_frequency_if_all_four_lamps_listen(mode_byte, frequency_hz):
    chip = listening(mode_byte, Aux(frequency_hz=1600))
    assert (chip.frequency_hz, chip.levels(1.0)) == (frequency_hz, (1, 1, 0, 0))
