import random

import pytest

from tests.fuzz.target import NAMES, target_class


@pytest.mark.parametrize("name", NAMES)
def test_a_harness_accepts_its_seeds_and_survives_their_halves(name, held):
    target = target_class(name)()
    held.callback(target.close)
    seeds = target.seeds()
    assert [seed for seed in seeds if len(seed) > target.longest_bytes or not target.attempt(seed)] == []
    assert not all([target.attempt(seed[: len(seed) // 2]) for seed in seeds])  # noqa: C419


def test_many_varied_scenes_get_past_the_parser():
    target, rng = target_class("scene")(), random.Random(0)
    varied = {target.vary(seed, rng) for seed in target.seeds() * 12} - {None, *target.seeds()}
    assert sum(map(target.attempt, sorted(varied))) > len(varied) / 5
