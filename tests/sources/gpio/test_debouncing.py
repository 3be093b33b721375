from random import Random

import pytest

from elscene.model.units import NEVER_NS
from elscene.sources.gpio.debouncing import Debouncer
from elscene.sources.gpio.edges import Edge
from tests.support.contacts import MS, START_NS, US, decode, presses, read_late, with_spikes

SEEDS = range(200)


def button(bounce_ns=20 * MS):
    return Debouncer.for_button(is_high=True, bounce_ns=bounce_ns)


def levels_of(changes):
    return [change.value for change in changes]


@pytest.mark.parametrize("bounce_ns", [100 * US, 2 * MS, 20 * MS])
def test_each_bouncing_move_is_one_change_and_every_other_edge_is_noise(bounce_ns):
    for seed in SEEDS:
        chance = Random(seed)
        lengths_ns = [chance.choice([30, 35, 40, 80, 2000]) * MS for _ in range(9)]
        edges, debouncer = read_late(presses(lengths_ns, chance, bounce_ns), chance.choice([0, 80 * US])), button()
        changes = decode(debouncer, edges)
        assert levels_of(changes) == [0, 1] * 5, seed
        assert debouncer.noise_count == len(edges) - 10, seed
        for change, move in zip(changes, presses(lengths_ns), strict=True):
            assert 0 <= change.time_ns - move.time_ns < bounce_ns, seed


def test_a_press_is_known_within_5_ms_of_the_end_of_its_bounce():
    for seed in SEEDS:
        edges, debouncer = presses([], Random(seed), 3 * MS), button()
        changes = [change for edge in edges for change in debouncer.feed(edge)]
        assert levels_of(changes + debouncer.advance(edges[-1].time_ns + 5 * MS)) == [0], seed
        assert debouncer.due_ns == NEVER_NS


def test_any_edges_give_the_same_changes_however_late_they_are_read_and_end_at_the_last_level():
    for seed in SEEDS:
        chance = Random(seed)
        edges = [Edge(time_ns, chance.random() < 0.5) for time_ns in sorted(chance.sample(range(300 * MS), 60))]
        changes = decode(button(), edges)
        assert changes == decode(button(), edges, is_prompt=True), seed
        assert levels_of(changes) == [count % 2 for count in range(len(changes))], seed
        assert [1, *levels_of(changes)][-1] == edges[-1].is_high, seed


@pytest.mark.parametrize("width_ns", [US, 100 * US, 4 * MS])
@pytest.mark.parametrize("delay_ns", [0, 50 * US])
def test_a_spike_is_no_press(width_ns, delay_ns):
    debouncer = button()
    assert decode(debouncer, read_late(with_spikes([], [START_NS], width_ns), delay_ns)) == []
    assert debouncer.noise_count == 2


@pytest.mark.parametrize("low_ns", [10 * US, 250 * US, 390 * US])
def test_an_inverter_that_couples_into_the_line_is_no_press(low_ns):
    assert decode(button(), with_spikes([], range(START_NS, START_NS + 500 * MS, 500 * US), low_ns)) == []


def test_presses_and_releases_are_seen_through_a_train_of_spikes():
    spikes_ns = range(START_NS - 100 * MS, START_NS + 200 * MS, 500 * US)
    for seed in range(20):
        edges = with_spikes(presses([40 * MS] * 3, Random(seed), 5 * MS), spikes_ns, 20 * US)
        assert levels_of(decode(button(), edges)) == [0, 1, 0, 1], seed


def test_a_longer_bounce_time_covers_a_worse_contact():
    edges = presses([30 * MS, 30 * MS])
    assert (levels_of(decode(button(), edges)), levels_of(decode(button(100 * MS), edges))) == ([0, 1, 0], [0])


def test_with_no_bounce_time_every_change_counts_at_once():
    edges, debouncer = presses([US, US, US]), button(0)
    assert decode(debouncer, edges) == [(edge.time_ns, edge.is_high) for edge in edges]
    assert debouncer.noise_count == 0


def test_a_spike_whose_end_was_lost_is_no_press():
    debouncer = button()
    debouncer.feed(Edge(START_NS, False))
    debouncer.note_lost_edges()
    assert decode(debouncer, with_spikes([], [START_NS + 900 * MS], US)) == []
    assert debouncer.noise_count == 3


def test_a_missed_edge_is_made_up_from_the_level():
    debouncer = button()
    assert (debouncer.resynchronise([True], START_NS), debouncer.due_ns) == ([], NEVER_NS)
    debouncer.resynchronise([False], START_NS)
    assert decode(debouncer, []) == [(START_NS, 0)]
