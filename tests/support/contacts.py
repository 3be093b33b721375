"""The edges that buttons and rotary encoders make on lines that are pulled up, with bounce and spikes."""

from bisect import bisect_right

from elscene.model.units import NEVER_NS
from elscene.sources.gpio.edges import Edge

US, MS = 1000, 1_000_000
START_NS = 1000 * MS
UPWARD_STATES = [(True, True), (False, True), (False, False), (True, False)]
"""The levels of `a` and `b` through one cycle."""


def bouncing(edge, chance=None, bounce_ns=0):
    """One move of a contact, which goes back up to eight times, at any moments within `bounce_ns`."""
    moments_ns = sorted(chance.sample(range(1, bounce_ns), 2 * chance.randint(0, 8))) if bounce_ns else []
    return [
        Edge(edge.time_ns + after_ns, edge.is_high ^ bool(count % 2), edge.line_index)
        for count, after_ns in enumerate([0, *moments_ns])
    ]


def presses(lengths_ns, chance=None, bounce_ns=0):
    """A button that is down and up in turn, for these times. It moves once more after the last."""
    edges, time_ns = [], START_NS
    for count, length_ns in enumerate([*lengths_ns, 0]):
        edges += bouncing(Edge(time_ns, bool(count % 2)), chance, bounce_ns)
        time_ns += length_ns
    return edges


def turn(quarters, quarter_ns, chance=None, bounce_ns=0, *, rest=0):
    """An encoder that moves by each of these quarters of a cycle, 1 or -1, from the state numbered `rest`."""
    edges, state = [], rest
    for count, quarter in enumerate(quarters):
        before, after = UPWARD_STATES[state % 4], UPWARD_STATES[(state + quarter) % 4]
        index = int(before[0] == after[0])
        edges += bouncing(Edge(START_NS + count * quarter_ns, after[index], index), chance, bounce_ns)
        state += quarter
    return edges


def with_spikes(edges, times_ns, width_ns, index=0):
    """Adds low pulses to a line. A closed contact holds its line, so they show only while it is open."""
    own = [edge for edge in edges if edge.line_index == index]
    own_times_ns = [edge.time_ns for edge in own]
    spikes = []
    for time_ns in times_ns:
        count = bisect_right(own_times_ns, time_ns - 1)
        if count == bisect_right(own_times_ns, time_ns + width_ns) and (not count or own[count - 1].is_high):
            spikes += [Edge(time_ns, False, index), Edge(time_ns + width_ns, True, index)]
    return sorted([*edges, *spikes])


def read_late(edges, delay_ns):
    """Gives each edge the level that its line has a moment later, as Linux's interrupt thread does."""
    lines = {index: [edge for edge in edges if edge.line_index == index] for index in (0, 1)}

    def level_after(edge):
        own = lines[edge.line_index]
        return own[bisect_right(own, edge.time_ns + delay_ns, key=lambda each: each.time_ns) - 1].is_high

    return [edge._replace(is_high=level_after(edge)) for edge in edges]


def decode(decoder, edges, *, is_prompt=False):
    """Gives all the changes. A prompt reader also wakes at each due time, and a late one only after the last edge."""
    changes = []
    for edge in edges:
        while is_prompt and decoder.due_ns < edge.time_ns:
            changes += decoder.advance(decoder.due_ns)
        changes += decoder.feed(edge)
    while decoder.due_ns != NEVER_NS:
        changes += decoder.advance(decoder.due_ns)
    return changes
