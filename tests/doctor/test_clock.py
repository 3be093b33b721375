from pathlib import Path

import pytest

from tests.support.breadboard import hv881, max14521e

KINDS = {"hv881": hv881, "max14521e": max14521e}


def clock_line(printed):
    (line,) = (line for line in printed.splitlines() if " the clock " in line)
    return line


def state_clock(folder, cell):
    Path(folder, "of_node").mkdir(parents=True)
    Path(folder, "of_node/clock-frequency").write_bytes(cell)


@pytest.mark.parametrize(
    ("set_hz", "declared", "fps", "start", "words", "offers_to_redeclare"),
    [
        (400_000, "400kHz", 50, "ok", "to 400kHz, as declared", False),
        (400_000, "100kHz", 50, "error", "write `clock: 400kHz`, or set the bus to 100kHz", True),
        (1_000_000, "400kHz", 50, "error", "take more than 400kHz", False),
        (10_000, "400kHz", 200, "error", "too slow for 200 fps", False),
    ],
)
def test_the_device_tree_is_believed(board, doctor, set_hz, declared, fps, start, words, offers_to_redeclare):
    board.wire(glow=max14521e())
    state_clock("sys/i2c-1", set_hz.to_bytes(4, "big"))
    line = clock_line(doctor(f"fps {fps}; chip glow = max14521e(wire)", clock=declared)[1])
    assert (line.split()[0], words in line, "write `clock" in line) == (start, True, offers_to_redeclare)


def test_a_port_of_the_kernels_own_mux_has_its_parents_clock(board, doctor):
    state_clock("soc/i2c-0", (50_000).to_bytes(4, "big"))
    Path("soc/i2c-0/i2c-1").mkdir()
    Path("sys").mkdir()
    Path("sys/i2c-1").symlink_to("../soc/i2c-0/i2c-1")
    assert "sets the clock to 50kHz" in doctor("chip keys = hv881(wire)")[1]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("real_hz", "overhead_us", "declared", "start", "words"),
    [
        (100_000, 80, "100kHz", "ok", "about 100kHz"),
        (370_000, 80, "400kHz", "ok", "about 370kHz"),
        (97_000, 80, "400kHz", "error", "write `clock: 100kHz`"),
        (400_000, 80, "100kHz", "error", "write `clock: 400kHz`"),
        (400_000, 300, "100kHz", "error", "or more, but the rig declares 100kHz HINT write `clock: 400kHz`"),
        (400_000, 650, "100kHz", "unknown", "the adapter's own delays hide it"),
        (150_000, 260, "100kHz", "unknown", "the adapter's own delays hide it"),
        (400_000, 2000, "400kHz", "unknown", "the adapter's own delays hide it"),
        (400_000, 40_000, "400kHz", "warning", "lower `fps` to"),
        (10**9, 5, "100kHz", "unknown", "sooner than a wire could"),
    ],
)
def test_elsewhere_transfers_are_timed(board, doctor, kind, real_hz, overhead_us, declared, start, words):
    board.wire(it=KINDS[kind]())
    board.clock_hz, board.overhead_s = real_hz, overhead_us / 1e6
    status, printed, _ = doctor(f"fps 50; chip it = {kind}(wire)", clock=declared)
    line = clock_line(printed)
    assert (status, line.split()[0], words in line) == (int(start == "error"), start, True), line
    assert board.history[1:] == []


def test_with_no_chip_the_clock_is_not_known(doctor):
    assert "no chip answers well enough to time it" in doctor("chip keys = hv881(wire)")[1]
