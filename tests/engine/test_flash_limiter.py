import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from elscene.engine.flash_limiter import FlashLimiter
from elscene.render.flash_regions import FlashRegions
from tests.support.flashes import flashes
from tests.support.shows import load

SHOW = """fps 50
input glare = 0%
scene strobe flashing hold { set keys[1] + sign to blink(160ms); set keys[2] to saw(3s) }
scene legal hold { set keys to blink(340ms) }
scene manual hold { set keys to glare }"""


@pytest.fixture
def host(world):
    world.limits_flashes = True
    return world.start(SHOW)


def test_a_strobe_is_held_to_three_flashes_and_its_neighbour_runs_on(host, caplog):
    host.send("play", "strobe")
    first, second = np.array(host.watch(140, view=lambda emulator: emulator.codes[:2])).T
    assert not flashes(first / 15, 50)
    assert np.count_nonzero(np.diff(first)) >= 12
    assert set(np.diff(second)) == {0, 1}
    assert not flashes(np.array(host.watch(100, "sign")) / 127, 50)
    assert caplog.text.count("limiting flashes") == 1


def test_what_keeps_the_rule_is_left_alone(host):
    host.send("play", "legal")
    assert set(np.diff(np.flatnonzero(np.diff(host.watch(200)))).tolist()) == {8, 9}


def test_a_flood_of_inputs_cannot_flash_and_the_last_one_arrives(host):
    host.send("play", "manual")
    seen = []
    for number in range(41):
        host.send("input/glare", str(1 - number % 2))
        seen += host.watch(2)
    assert not flashes(np.array(seen) / 15, 50)
    assert host.watch(52)[-1] == 15


def test_a_blackout_is_never_held_back(host):
    host.send("play", "manual")
    host.send("input/glare", "1")
    host.watch(60)
    for number in range(7):
        host.send("input/glare", str(number % 2))
        host.watch(2)
    assert host.codes()[0] == 15
    host.send("blackout")
    assert not any(host.watch(60))


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_nothing_flashes_however_frames_are_revised(seed):
    rig = load("chip dim = max14521e(wire, address: 0x79, budget: 50%)").rig
    (panel,) = (instance for instance in rig.instances if instance.name == "sign")
    chance, limiter, spots = np.random.default_rng(seed), FlashLimiter(rig), FlashRegions(rig)
    shown = np.zeros((0, rig.lamp_count), np.uint8)
    while len(shown) < 100:
        first, count = max(0, len(shown) - chance.integers(0, 6)), chance.integers(1, 12)
        wanted = (chance.integers(0, 16, (count, rig.lamp_count)) * chance.random((count, 1))).astype(np.uint8)
        wanted[:, panel.channels] *= 8
        limited = limiter.limit([frame * 40_000_000 for frame in range(first, first + count)], wanted)
        shown = np.vstack([shown[:first], limited])
    assert shown.any(axis=0).all()
    assert not any(flashes(levels, 25) for levels in (spots.totals(shown) / spots.fulls).T)
