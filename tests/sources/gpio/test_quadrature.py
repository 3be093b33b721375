from random import Random

import pytest

from elscene.sources.gpio.edges import Change, Edge
from elscene.sources.gpio.quadrature import QuadratureDecoder, merged
from tests.support.contacts import MS, START_NS, UPWARD_STATES, US, decode, read_late, turn, with_spikes

UP, DOWN = [1] * 4, [-1] * 4
each_resolution = pytest.mark.parametrize("resolution", [1, 2, 4])


def runs_of(edges, resolution=1, rest=0):
    """The steps of each run in one direction."""
    return [each.value for each in merged(decode(QuadratureDecoder(UPWARD_STATES[rest], resolution), edges))]


def test_a_step_is_upward_if_a_changes_first():
    a_first = [Edge(MS, False, 0), Edge(2 * MS, False, 1), Edge(3 * MS, True, 0), Edge(4 * MS, True, 1)]
    b_first = [edge._replace(line_index=1 - edge.line_index) for edge in a_first]
    assert (runs_of(a_first), runs_of(b_first)) == ([1], [-1])


@each_resolution
@pytest.mark.parametrize("rest", range(4))
def test_every_cycle_counts_from_any_state_and_after_turning_back(resolution, rest):
    edges = turn(UP * 3 + DOWN + UP + DOWN * 5, 20 * MS, rest=rest)
    assert runs_of(edges, resolution, rest) == [cycles * resolution for cycles in (3, -1, 1, -5)]


@each_resolution
@pytest.mark.parametrize(("quarter_ns", "bounce_ns"), [(120 * US, 0), (MS, 800 * US), (6 * MS, 5 * MS), (90 * MS, MS)])
def test_a_bouncing_turn_loses_no_step_and_makes_none_backward(resolution, quarter_ns, bounce_ns):
    for seed in range(15):
        chance, decoder = Random(seed), QuadratureDecoder(UPWARD_STATES[0], resolution)
        direction = chance.choice([1, -1])
        edges = read_late(turn([direction] * 40, quarter_ns, chance, bounce_ns), chance.choice([0, 50 * US]))
        assert [each.value for each in decode(decoder, edges)] == [direction] * 10 * resolution, seed
        assert decoder.noise_count == len(edges) - 40, seed


@each_resolution
def test_a_random_walk_ends_where_the_knob_does_however_late_it_is_read(resolution):
    for seed in range(30):
        chance = Random(seed)
        quarters = [chance.choice([1, -1]) for _ in range(40)]
        quarters += [1] * (-sum(quarters) % 4)
        edges = read_late(turn(quarters, chance.choice([4, 30]) * MS, chance, 2 * MS), 50 * US)
        late, prompt = (
            decode(QuadratureDecoder(UPWARD_STATES[0], resolution), edges, is_prompt=each) for each in (False, True)
        )
        assert (late, sum(each.value for each in late)) == (prompt, sum(quarters) * resolution // 4), seed


@pytest.mark.parametrize(("resolution", "quarters"), [(1, [1, 1, -1, -1, -1, -1, 1, 1]), (2, [1, -1, -1, 1])])
def test_half_a_step_that_goes_back_is_nothing(resolution, quarters):
    for seed in range(20):
        assert runs_of(turn(quarters * 3, 30 * MS, Random(seed), 2 * MS), resolution) == [], seed


def test_each_click_is_a_step_though_the_detents_lie_on_an_edge():
    decoder, position = QuadratureDecoder(UPWARD_STATES[0], 1), 0
    for count, (detent, step) in enumerate([(3, 1), (8, 1), (11, 1), (8, -1), (3, -1), (0, -1), (3, 1)], 1):
        edges = turn([step] * abs(detent - position), 10 * MS, rest=position)
        steps = decode(decoder, [edge._replace(time_ns=edge.time_ns + count * START_NS) for edge in edges])
        assert [each.value for each in steps] == [step], detent
        position = detent


@each_resolution
def test_a_spike_on_one_line_is_nothing(resolution):
    assert runs_of(with_spikes([], [START_NS], 4 * MS), resolution) == []


@each_resolution
def test_a_spike_on_both_lines_is_nothing_though_its_edges_come_in_the_order_of_a_step(resolution):
    decoder = QuadratureDecoder(UPWARD_STATES[0], resolution)
    assert (decode(decoder, turn(UP, 60 * US)), decoder.noise_count) == ([], 4)


@each_resolution
def test_spikes_during_a_turn_change_nothing(resolution):
    for seed in range(20):
        chance = Random(seed)
        edges = turn(UP * 10, 3 * MS, chance, MS)
        for index in (0, 1):
            spikes_ns = sorted(chance.sample(range(START_NS - 20 * MS, START_NS + 140 * MS, 300 * US), 80))
            edges = with_spikes(edges, spikes_ns, 20 * US, index)
        assert runs_of(read_late(edges, chance.choice([0, 50 * US])), resolution) == [10 * resolution], seed


@each_resolution
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("quarter_ns", [300 * US, 2 * MS, 8 * MS])
def test_a_fast_turn_loses_no_step_if_an_edge_is_missed(resolution, direction, quarter_ns):
    edges = turn([direction] * 20, quarter_ns)
    for missed in range(2, 18):
        assert sum(runs_of(edges[:missed] + edges[missed + 1 :], resolution)) == 5 * resolution * direction, missed


def test_a_spike_as_the_knob_turns_back_is_not_taken_for_a_missed_edge():
    edges = turn([1, 1, 1, 1, 1, -1], 40 * MS)
    assert runs_of([*edges, Edge(edges[-1].time_ns + 20 * MS, True, 1)]) == [1]


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("missed_count", [0, 1, 2])
def test_missed_edges_at_the_end_are_made_up_from_the_levels(direction, missed_count):
    decoder = QuadratureDecoder(UPWARD_STATES[0], 4)
    steps = decode(decoder, turn([direction] * (8 - missed_count), 2 * MS))
    steps += decoder.resynchronise(UPWARD_STATES[0], 2 * START_NS) + decode(decoder, [])
    assert [each.value for each in steps] == [direction] * 8


def test_only_steps_in_one_direction_are_merged():
    steps = [Change(time_ns, value) for time_ns, value in enumerate([1, 1, -1, -2, 1])]
    assert merged(steps) == [(1, 2), (3, -3), (4, 1)]
