"""Shows that play, and the ways in which they end."""

import random
import re

from tests.kernel.board import OWN_ENABLE, RESET, RIG, SHARED_ENABLE
from tests.kernel.shows import DARK, FULL, LIT, TOP_CODES

FRAME_COUNT = 12


def random_frames():
    """Each chip's codes, frame by frame. No two are the same, and none is dark."""
    chance = random.Random(881)
    return {
        name: [tuple(chance.randint(0, TOP_CODES[name]) for _ in lamps) for _ in range(FRAME_COUNT)]
        for name, lamps in DARK.items()
    }


def scene_of(frames):
    steps = [
        "".join(
            f"set {name}[{lamp}] to {code} / {TOP_CODES[name]}\n"
            for name in frames
            for lamp, code in enumerate(frames[name][frame], 1)
        )
        for frame in range(FRAME_COUNT)
    ]
    return "fps 2\nscene main {\nset far.frequency to 800Hz\n" + "wait 500ms\n".join(steps) + "}\n"


def test_each_chip_gets_its_codes_and_ends_dark(bench, board):
    frames = random_frames()
    status, out, err = bench.run("play show.scene", show=RIG + scene_of(frames), cold=True)
    assert (status, out) == (0, ""), err
    # A slow guest may drop frames, but never the last, and it must own up to them.
    dropped = int(re.search(r"(\d+) dropped", err)[1])
    for name, chip in board.chips.items():
        arrived = [codes for codes in frames[name][:-1] if codes in chip.shown]
        assert chip.shown == [DARK[name], *arrived, frames[name][-1], DARK[name]], name
        assert FRAME_COUNT - 1 - len(arrived) <= dropped, name
    assert [board.chips[name].emulator.frequency_hz for name in ("glow", "far")] == [200, 800]
    assert board.levels == {SHARED_ENABLE: [0, 1, 0], OWN_ENABLE: [0, 1, 0], RESET: [1]}
    assert set(board.open_ports.values()) == {0}


def test_sigterm_leaves_the_lamps_dark_and_the_lines_low(bench, board):
    player = bench.start("play show.scene", show=LIT)
    player.runs_until(lambda: board.codes == FULL)
    assert player.end_with("TERM").status == 0
    assert board.codes == DARK
    assert board.levels == {SHARED_ENABLE: [0, 1, 0], OWN_ENABLE: [0, 1, 0], RESET: [1]}


def test_sigkill_leaves_the_lamps_lit_until_blackout(bench, board):
    player = bench.start("play show.scene", show=LIT)
    player.runs_until(lambda: board.codes == FULL)
    assert player.end_with("KILL").status == 128 + 9
    # Linux frees the lines, but this adapter's driver leaves them as they are.
    assert (board.codes, board.levels[SHARED_ENABLE]) == (FULL, [0, 1])
    status, _, err = bench.run("blackout show.scene", user="service")
    assert status == 0, err
    assert board.codes == DARK
    assert board.levels == {SHARED_ENABLE: [0, 1, 0], OWN_ENABLE: [0, 1, 0], RESET: [1]}
