"""Random scenes on random rigs play as `dump` says in both players. Set EXPORT_SEEDS to try more of them."""

import os
import random
from fractions import Fraction

import pytest

import elscene
from tests.oracle import scenes
from tests.support.boards import Script
from tests.support.boards.expected import assert_same_writes, dumped, heard, registers_after, registers_at
from tests.support.shows import save

pytestmark = pytest.mark.slow

SEEDS = int(os.environ.get("EXPORT_SEEDS", "30"))
LENGTH_MS = 9000


def random_show(seed):
    """The oracle's scenes are for the six lamps of `sign`, which here are spread over up to four chips."""
    pick = random.Random(seed).choice
    chips = []
    for number in range(pick([1, 2, 3, 4])):
        route = f"mux: {pick(['0x70', '0x77'])}, port: {number}"
        sleep = pick(["", "", ", sleep: 0s", ", sleep: 90ms", ", sleep: 1s"])
        chips.append(
            pick(
                [
                    f"hv881(wire, {route}{sleep}{', enable: ' + pick('56') if sleep else ''})",
                    f"max14521e(wire, address: {0x78 + number}{sleep})",
                    f"pca9685(wire, address: {0x40 + number}, {route}, invert: {pick(['true', 'false'])})",
                ]
            )
        )
    lamps = [f"c{place % len(chips)}[{1 + place // len(chips)}]" for place in range(6)]
    chips += ["max14521e(wire, address: 0x7B)"] * (len(chips) == 1)
    lamps[4:] = ["c1[1]", "c1[3]"] if lamps[-1] == "c0[6]" else lamps[4:]
    fps, _, _, *rest = scenes.show_text(scenes.generate(seed)).splitlines()
    rig = [fps, "bus wire = i2c(1, clock: 400kHz)", *(f"chip c{number} = {chip}" for number, chip in enumerate(chips))]
    return "\n".join([*rig, f"group sign = grid({' + '.join(lamps)}, columns: 3)", *rest])


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_random_show(player_for, run, seed):
    text = random_show(seed)
    timeline = elscene.compile_scene(elscene.load_show(save(text, rig=False)))
    outcome = run("export", "show.scene", "--target", "c", "-o", "trial", "-s", "main")
    is_inexact = "never ends" in outcome.err or "so that a pass is a whole number of frames" in outcome.err
    options = ["--for", "10s"] if is_inexact else []
    player = player_for(text, "-s", "main", *options)
    choices = random.Random(seed)
    origin_ms = player.clock_period_ms - choices.randrange(2 * LENGTH_MS)

    events = player.run(Script(origin_ms).play().tick(0, LENGTH_MS))
    expected = dumped(timeline, Fraction(LENGTH_MS, 1000) + 1, ["setup", "show"])
    assert_same_writes(heard(events, timeline), [w for w in expected if (w.time_ms or 0) <= LENGTH_MS], timeline)

    script, now_ms = Script(origin_ms).play(), 0
    for _ in range(20):
        script.fail(choices.choice([0, 1, 1]), after=choices.randrange(5))
        script.tick(now_ms, now_ms := now_ms + choices.randrange(1, 400), choices.choice([1, 7, 50, 300]))
    writes = heard(player.run(script.fail(0).tick(now_ms, now_ms + 60)), timeline)
    assert registers_after(writes, timeline) == registers_at(timeline, now_ms + 60), text
