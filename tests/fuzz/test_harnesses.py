import pytest

from tests.fuzz.target import NAMES, target_class


@pytest.mark.parametrize("name", NAMES)
def test_a_harness_accepts_its_seeds_and_survives_their_halves(name, held):
    target = target_class(name)()
    held.callback(target.close)
    seeds = target.seeds()
    assert [seed for seed in seeds if len(seed) > target.longest_bytes or not target.attempt(seed)] == []
    assert not all([target.attempt(seed[: len(seed) // 2]) for seed in seeds])  # noqa: C419
