import numpy as np
import pytest

from tests.support.shows import first_frame, timeline_of, watch

RANDOM = ["twinkle", "flicker", "noise", "rain", "plasma"]


def film(signal, lamps="sign", length="20s", declarations=""):
    timeline = timeline_of(f"{declarations}\nfps 50\nscene main {{ set {lamps} to {signal}; wait {length} }}")
    return np.array(watch(timeline, "sign"))


@pytest.mark.parametrize("lamps", ["sign", "sign[1..16]"])
@pytest.mark.parametrize("name", [*RANDOM, "bounce", "ripple"])
def test_effects_use_the_range_and_move_without_jumps(name, lamps):
    codes = film(name, lamps)[:, :16]
    assert codes.max() > 100
    assert codes.max() - codes.min() > 45
    assert np.abs(np.diff(codes, axis=0)).max() < 70
    assert (codes.std(axis=0) > 3).all()


@pytest.mark.parametrize("name", [*RANDOM, "bounce", "ripple"])
def test_effects_work_on_one_lamp(name):
    assert film(name, "sign[1]")[:, 0].max() > 60


@pytest.mark.parametrize("name", RANDOM)
def test_chance_depends_on_the_seed_and_not_on_the_rest_of_the_rig(name):
    codes = film(f"{name}(seed: 7)", length="3s")
    assert (codes == film(f"{name}(seed: 7)", length="3s", declarations="chip a = max14521e(wire, 0x79)")).all()
    assert (codes != film(f"{name}(seed: -8)", length="3s")).any()


@pytest.mark.parametrize("name", ["twinkle", "flicker"])
def test_a_lamp_has_its_own_chance_in_any_list(name):
    whole, alone = film(name), film(name, "sign[5]")
    assert (whole[:, 4] == alone[:, 4]).all()
    assert (whole[:, 4] != whole[:, 5]).any()


def test_density_sets_how_much_twinkles():
    sparse, dense = (np.count_nonzero(film(f"twinkle(density: {share})")) for share in ("20%", "80%"))
    assert 3 < dense / sparse < 5
    assert not film("twinkle(density: 0)").any()


def test_bounce_reaches_both_ends():
    assert film("bounce(280ms)", "sign[1..8]", "280ms").argmax(axis=1).tolist() == [*range(7), *range(7, -1, -1)]


def test_rain_falls_downwards():
    lane = film("rain(density: 1, tail: 0)").reshape(-1, 4, 8)[:, :, 0].astype(float)
    assert (lane[:-12, 0] * lane[12:, 1]).sum() > 5 * (lane[12:, 0] * lane[:-12, 1]).sum()


@pytest.mark.parametrize(
    ("arguments", "size", "digits"),
    [
        ('"0123"', 8, ["abcdef", "bc", "abdeg", "abcdg"]),
        ('"4567"', 8, ["bcfg", "acdfg", "acdefg", "abc"]),
        ('"8.9"', 8, ["abcdefg.", "abcdfg", "", ""]),
        ('".1.."', 8, [".", "bc.", ".", ""]),
        ('"-1.5", point: false', 7, ["g", "bc", "acdfg", ""]),
        ('"Err 1"', 8, ["adefg", "eg", "eg", ""]),
        ("10 - 3", 8, ["abc", "", "", ""]),
    ],
)
def test_segments(arguments, size, digits):
    codes = first_frame(f"set sign to segments({arguments})", "sign")
    lit = [
        "".join(name for name, code in zip("abcdefg.", codes[k * size :][:size], strict=False) if code)
        for k in range(4)
    ]
    assert lit == digits
