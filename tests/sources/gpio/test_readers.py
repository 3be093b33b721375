"""Buttons and encoders in a daemon, on a stand-in for the kernel. `tests/kernel/` has them on the real one."""

import asyncio
import sys
import threading
import time
from contextlib import asynccontextmanager
from fractions import Fraction
from random import Random
from types import SimpleNamespace

import pytest

import elscene
from elscene.clock import Clock
from elscene.model.controls import ButtonWiring
from elscene.model.units import NEVER_NS
from elscene.sources.gpio import input_lines, line_watcher
from elscene.sources.gpio.edges import Edge
from elscene.sources.gpio.readers import ButtonReader, EncoderReader
from elscene.sources.readers import ReaderContext
from tests.support.contacts import MS, START_NS, US, presses, turn, with_spikes
from tests.support.gpio_kernel import Gpiochip, GpioKernel, InputRequest
from tests.support.shows import save

gpiod = pytest.importorskip("gpiod")
RIG = "bus header = gpio(); chip wires = switches(header, [20])\nscene main hold { set all to 100% }\n"
COUNTER = "input presses = number(0)\nwhen button(17) set presses to presses + 1\ninput down = false from button(17)\n"
KNOB = "input count = number(0) from encoder(5, 6, step: 1)\n"
BUTTON = ButtonReader(17, ButtonWiring("up", False, Fraction(1, 50)))


@pytest.fixture
def kernel(monkeypatch):
    monkeypatch.setattr(line_watcher, "_RETRY_S", 0.01)
    return GpioKernel(monkeypatch, gpiod)


@pytest.fixture
def header(kernel):
    return kernel.plug_in(0, Gpiochip())


@pytest.fixture
def drive():
    """Runs a test's coroutine. Its time limit only turns a hang into a failure."""
    return lambda test: asyncio.run(asyncio.wait_for(test(), 60))


async def until(condition):
    while not condition():
        await asyncio.sleep(0.002)


def serving(text):
    return elscene.serve(save(RIG + text, rig=False))


def status_in(daemon):
    (status,) = daemon._daemon.control_statuses
    return status


@asynccontextmanager
async def reading(reader, clock=None):
    """Runs a reader with no show, and gives its status and its events once it has tried its lines."""
    events = []
    context = ReaderContext(clock or Clock(), None, lambda event: events.append(event) or True)
    task = asyncio.create_task(reader.run(context))
    try:
        await asyncio.sleep(0)
        (status,) = context.statuses.values()
        await until(lambda: status.is_open or status.error)
        yield status, events
    finally:
        task.cancel()
        await asyncio.wait([task])
    assert task.cancelled()


async def make_edges(chip, edges, offsets):
    """Waits until they can all have happened since this call, and then queues them at once."""
    await Clock().sleep(time.monotonic_ns() + edges[-1].time_ns - edges[0].time_ns)
    return chip.make_edges(edges, offsets)


def test_bouncing_taps_count_once_each_and_the_rest_is_noise(drive, header):
    edges = with_spikes(presses([35 * MS] * 3, Random(1), 10 * MS), [START_NS - 9 * MS], 50 * US)

    @drive
    async def _():
        async with serving(COUNTER + "when button(17) play main") as daemon:
            await until(lambda: status_in(daemon).is_open)
            await make_edges(header, edges, [17])
            await until(lambda: status_in(daemon).counts["used"] == 4 and header.levels[20][-1] == 1)
            assert dict(daemon.state.inputs) == {"presses": 2, "down": False}
            assert status_in(daemon).counts == {"used": 4, "unused": 0, "noise": len(edges) - 4, "flood": 0}

    assert header.held == set()


@pytest.mark.parametrize(
    ("wiring", "level", "is_down"),
    [
        ("", None, False),
        ("", False, True),
        (', pull: "down"', None, False),
        (', pull: "down"', True, True),
        (", invert: true", None, True),
    ],
)
def test_a_switch_starts_as_its_line_stands_and_fires_nothing(drive, header, wiring, level, is_down):
    header.inputs |= {} if level is None else {17: level}

    @drive
    async def _():
        async with serving(COUNTER.replace("from button(17", f"from button(17{wiring}")) as daemon:
            await until(lambda: status_in(daemon).is_open)
            assert dict(daemon.state.inputs) == {"presses": 0, "down": is_down}


def test_the_first_state_is_read_once_the_pull_has_raised_the_line(drive, header, monkeypatch):
    header.inputs[17] = False
    rises = [[Edge(0, True)], [Edge(0, False)]]
    passing_time = SimpleNamespace(sleep=lambda _: rises and header.make_edges(rises.pop(), [17]))
    monkeypatch.setattr(input_lines, "time", passing_time)

    @drive
    async def _():
        async with reading(BUTTON) as (status, events):
            assert [(each.payload, each.is_retained) for each in events] == [(b"up", True)]
            assert status.counts["noise"] == 0


def test_an_event_has_the_time_of_its_edge_on_the_shows_clock(drive, header):
    clock = Clock()
    clock.follow(7 * MS)

    @drive
    async def _():
        async with reading(BUTTON, clock) as (_, events):
            shift_ns = await make_edges(header, presses([30 * MS]), [17])
            await until(lambda: len(events) == 3)
            assert [each.time_ns - shift_ns - START_NS for each in events[1:]] == [7 * MS, 37 * MS]


def test_a_fast_turn_that_is_read_late_loses_no_step(drive, header):
    edges = turn([1] * 80 + [-1] * 20, MS, Random(1), 300 * US)
    assert 500 < len(edges) <= 1024

    @drive
    async def _():
        async with serving(KNOB + "input steps = number(0)\nwhen encoder(5, 6) set steps to steps + 1") as daemon:
            await until(lambda: status_in(daemon).is_open)
            await make_edges(header, edges, [5, 6])
            await until(lambda: daemon.state.inputs["steps"] == 25)
            assert daemon.state.inputs["count"] == 15
            # The knob turns back so soon that its last quarter up and its first down are bounce too.
            assert [status_in(daemon).counts[each] for each in ("noise", "flood")] == [len(edges) - 98, 0]


def test_a_line_that_oscillates_changes_nothing_and_leaves_the_loop_its_turns(drive, header):
    edges = with_spikes([], range(START_NS, START_NS + 30 * MS, 20 * US), 10 * US)

    @drive
    async def _():
        async with reading(BUTTON) as (status, events):
            await make_edges(header, edges, [17])
            noise_counts = set()
            while status.counts["noise"] + status.counts["flood"] < len(edges):
                noise_counts.add(status.counts["noise"])
                await asyncio.sleep(0)
            assert (len(events), status.counts["flood"]) == (1, len(edges) - 1024)
            assert len(noise_counts) == 1024 // input_lines.EDGES_PER_READ


def test_a_spike_whose_end_was_dropped_is_no_press(drive, header):
    """The first read ends within a spike, and the buffer overflows before the next."""
    spikes = with_spikes([], range(START_NS, START_NS + 60 * MS, 20 * US), 10 * US)
    first, rest = [Edge(START_NS - US, True), *spikes[:63]], spikes[63:]

    @drive
    async def _():
        async with reading(BUTTON) as (status, events):
            await Clock().sleep(time.monotonic_ns() + 60 * MS)
            request, shift_ns = header.requests[17], time.monotonic_ns() - spikes[-1].time_ns
            for batch in (first, rest):
                noise_count = status.counts["noise"]
                for edge in batch:
                    request.queue(17, edge.is_high, edge.time_ns + shift_ns)
                while status.counts["noise"] == noise_count:
                    await asyncio.sleep(0)
            assert (len(events), status.counts["flood"]) == (1, len(rest) - 1024)


def test_an_edge_that_the_driver_has_missed_is_made_up_from_the_level(drive, header):
    @drive
    async def _():
        async with reading(BUTTON) as (_, events):
            header.make_edges([Edge(0, True)], [17])
            header.inputs[17] = False
            await until(lambda: len(events) == 2)
            assert (events[1].payload, events[1].is_retained) == (b"down", False)


def test_no_timer_runs_while_the_lines_are_still(drive, header, monkeypatch):
    deadlines_ns, until_readable = [], line_watcher._until_readable

    def note_deadline(fd, deadline_ns):
        deadlines_ns.append(deadline_ns)
        return until_readable(fd, deadline_ns)

    monkeypatch.setattr(line_watcher, "_until_readable", note_deadline)

    @drive
    async def _():
        async with reading(EncoderReader(5, 6, "up", 1)) as (_, events):
            await make_edges(header, turn([1] * 4, MS), [5, 6])
            await until(lambda: events and deadlines_ns[-1] == NEVER_NS)
            assert deadlines_ns[0] == NEVER_NS
            assert len(deadlines_ns) < 10


@pytest.mark.parametrize(
    ("fault", "cause", "cure"),
    [
        ({"held": {17}}, "Device or resource busy", "`gpioinfo` says which"),
        ({"is_forbidden": True}, "Permission denied", "usermod -aG gpio"),
        ({"has_edges": False}, "its driver cannot report edges", "a line that has an interrupt"),
        ({"has_bias": False}, "its driver has no pull-up", "write `pull: none`"),
        (None, "there is no such gpiochip", "add --sim, and try it with `elscene send button 17`"),
    ],
)
def test_a_line_that_cannot_be_had_is_named_once_and_taken_up_later(drive, kernel, caplog, fault, cause, cure):
    if fault:
        kernel.plug_in(0, Gpiochip(**fault))

    @drive
    async def _():
        async with reading(BUTTON) as (status, events):
            status.error = "not tried again"
            await until(lambda: cause in status.error)
            if fault:
                kernel.unplug(0)
            kernel.plug_in(0, Gpiochip())
            await until(lambda: status.is_open)
            assert (len(events), status.error) == (1, None)

    (warning,) = [each.message for each in caplog.records if each.levelname == "WARNING"]
    assert (warning.startswith(f"cannot read button 17: {cause}; "), cure in warning) == (True, True), warning


@pytest.mark.parametrize(
    ("a", "b", "cause"),
    [
        (5, 40, "there is no such line; `gpioinfo` lists"),
        (5, "gpiochip1:6", "its lines are on two gpiochips"),
        (5, "gpiochip0:5", "two names for one line"),
    ],
)
def test_an_encoder_needs_two_lines_of_one_device(drive, kernel, header, a, b, cause):
    kernel.plug_in(1, Gpiochip())

    @drive
    async def _():
        async with reading(EncoderReader(a, b, "up", 1)) as (status, _):
            assert (cause in status.error, header.held) == (True, set()), status.error


def test_a_driver_with_no_bias_will_do_for_no_pull(drive, kernel):
    kernel.plug_in(0, Gpiochip(has_bias=False))

    @drive
    async def _():
        async with reading(EncoderReader(5, 6, "none", 1)) as (status, _):
            assert status.is_open


def test_a_missing_gpiod_is_named(drive, monkeypatch):
    monkeypatch.setitem(sys.modules, "gpiod", None)

    @drive
    async def _():
        async with reading(BUTTON) as (status, _):
            assert "button 17 needs gpiod 2, which is not installed; install it" in status.error


@pytest.mark.parametrize("wakes_readers", [True, False])
def test_an_adapter_is_followed_to_its_new_number(drive, kernel, header, monkeypatch, wakes_readers):
    if not wakes_readers:
        monkeypatch.setattr(line_watcher, "_USB_CHECK_NS", 10 * MS)
    old = kernel.plug_in(1, Gpiochip(usb_port="1-2"))

    @drive
    async def _():
        async with serving(COUNTER.replace("17", '"gpiochip1:2"')) as daemon:
            await until(lambda: status_in(daemon).is_open)
            kernel.unplug(1, wakes_readers=wakes_readers)
            await until(lambda: "the same socket" in (status_in(daemon).error or "") and not old.held)
            await daemon.play("main")
            await until(lambda: header.levels[20][-1] == 1)
            other = kernel.plug_in(1, Gpiochip(usb_port="1-3"))
            new = kernel.plug_in(2, Gpiochip(usb_port="1-2", inputs={2: False}))
            await until(lambda: daemon.state.inputs["down"])
            assert (daemon.state.inputs["presses"], other.held, new.held) == (0, set(), {2})


def test_a_reload_takes_anew_only_the_lines_of_a_control_that_has_changed(drive, header):
    @drive
    async def _():
        async with serving(COUNTER + KNOB) as daemon:
            await until(lambda: header.requests.keys() == {5, 6, 17})
            button, knob = header.requests[17], header.requests[5]
            save(RIG + COUNTER + KNOB.replace("5, 6", "5, 7"), rig=False)
            await daemon.reload()
            await until(lambda: header.requests.keys() == {5, 7, 17})
            assert (header.requests[17] is button, header.requests[5] is knob) == (True, False)


def test_a_cancel_while_a_slow_device_opens_leaves_no_line_taken(drive, header, monkeypatch):
    has_begun, may_end, get_values = threading.Event(), threading.Event(), InputRequest.get_values

    def get_values_slowly(*arguments):
        has_begun.set()
        may_end.wait(60)
        get_values(*arguments)

    monkeypatch.setattr(InputRequest, "get_values", get_values_slowly)

    @drive
    async def _():
        task = asyncio.create_task(BUTTON.run(ReaderContext(Clock(), None, bool)))
        await until(has_begun.is_set)
        task.cancel()
        await asyncio.sleep(0)
        assert header.held == {17}
        may_end.set()
        await asyncio.wait([task])
        assert (task.cancelled(), header.held) == (True, set())
