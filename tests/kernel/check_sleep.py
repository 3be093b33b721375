"""Chips that sleep, with an enable line that spans two buses."""

from tests.kernel.board import SHARED_ENABLE
from tests.kernel.shows import DARK, FULL

SHOW = f"""
fps 2
bus one = i2c(1)
bus two = i2c(2)
chip left = hv881(one, mux: 0x70, port: 0, enable: {SHARED_ENABLE}, sleep: 500ms)
chip keys = hv881(two, enable: "GPIO{SHARED_ENABLE}")
chip far = max14521e(two, address: 0x7B, sleep: 500ms)
scene main hold {{ set all to 100% for 2s; wait 4s; set all to 100% for 2s }}
"""


def test_they_sleep_while_dark_and_wake_for_the_next_light(bench, board):
    board.chips["keys"].line = SHARED_ENABLE
    far = board.chips["far"]

    def power_writes():
        return [each.data[1] for each in far.heard if each.data[:1] == b"\x01" and not each.read_count]

    player = bench.start("play show.scene", show=SHOW)
    player.runs_until(lambda: board.levels[SHARED_ENABLE] == [0, 1, 0, 1, 0] and power_writes() == [1, 0, 1, 0])
    status, _, err = player.end_with("TERM")
    assert (status, "answer" in err, "power" in err, "turned off" in err) == (0, False, False, False), err
    for name in ("left", "keys", "far"):
        assert board.chips[name].shown == [DARK[name], FULL[name]] * 2 + [DARK[name]], name
    assert board.levels[SHARED_ENABLE] == [0, 1, 0, 1, 0]
