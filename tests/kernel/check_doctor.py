"""`elscene doctor`, whose probes are reads with no write before them, and transfers that nothing answers."""

import re

from tests.kernel.board import OWN_ENABLE, RESET, RIG, SHARED_ENABLE
from tests.kernel.shows import DARK, TOP_CODES


def findings(verdict, out):
    """Less those about the clock, which doctor times, so that they depend on the host's speed."""
    return [line for line in re.findall(rf"(?m)^  {verdict} +(.*)", out) if "the clock" not in line]


def test_a_sound_rig_passes_and_nothing_lights(bench, board):
    _, out, err = bench.run("doctor show.scene", show=RIG)
    assert (findings("error", out), findings("warning", out), findings("unknown", out)) == ([], [], []), out + err
    passed = "\n".join(findings("ok", out))
    assert sorted(re.findall(r"`(\w+)` at .* (?:acknowledges|answers with its ID, 0xB2)", passed)) == sorted(DARK)
    assert passed.count("can be driven") == len(board.levels)
    assert {name: chip.shown for name, chip in board.chips.items()} == {name: [DARK[name]] for name in DARK}
    assert board.levels == {SHARED_ENABLE: [0, 1, 0], OWN_ENABLE: [0, 1, 0], RESET: [1]}
    assert set(board.open_ports.values()) == {0}


def test_chips_are_found_where_they_really_are(bench, board):
    board.chips["right"].route = 0x70, 3
    board.chips["far"].address = 0x79
    status, out, err = bench.run("doctor show.scene", show=RIG)
    assert (status, len(findings("error", out))) == (1, 2), out + err
    assert "write `mux: 0x70, port: 3`" in out
    assert "write `address: 0x79`" in out


def test_a_forbidden_line_hides_no_other_finding(bench, board):
    board.chips["far"].is_powered = False
    status, out, err = bench.run("doctor show.scene", show=RIG, user="no-gpio")
    assert (status, out.count("Permission denied"), "usermod -aG gpio" in out) == (1, len(board.levels), True), (
        out + err
    )
    assert "`far` at 0x7B does not answer (no acknowledge)" in out


def test_a_walk_lights_each_lamp_alone_under_its_name(bench, board):
    _, out, err = bench.run("doctor show.scene --group pair --each 500ms", show=RIG + "group pair = right[2, 16]\n")
    assert findings("lit", out) == ["right[2] = pair[1]", "right[16] = pair[2]"], out + err
    second, last = (tuple(TOP_CODES["right"] * (lamp == lit) for lamp in range(1, 17)) for lit in (2, 16))
    dark = DARK["right"]
    assert board.chips["right"].shown == [dark, second, dark, last, dark]
    assert board.chips["left"].shown == [DARK["left"]]
