"""Keeps a control's lines open, and passes their edges through a decoder without holding the event loop up."""

import asyncio
import time
from collections.abc import Callable, Sequence
from typing import NoReturn, TypeVar

from elscene.errors import HardwareError
from elscene.model.units import NEVER_NS, SECOND_NS
from elscene.sources.gpio.edges import Change, Decoder
from elscene.sources.gpio.input_lines import EDGES_PER_READ, InputLines
from elscene.sources.readers import Arrival, DeviceStatus

_RETRY_S = 1.5
_QUIET_NS = 50_000_000
"""How long after their last edge the lines are read once, in case a driver has missed one."""
# Linux 6.1 wakes no reader when its device is unplugged.
_USB_CHECK_NS = 2 * SECOND_NS
# A pause after each read keeps a line that oscillates to a quarter of the loop's time. Linux drops what is too much.
_PAUSE_FACTOR = 3
_SHORTEST_PAUSE_S = 0.001
_LONGEST_PAUSE_S = 0.02

_Result = TypeVar("_Result")


async def watch_lines(
    lines: InputLines,
    status: DeviceStatus,
    start: Callable[[Sequence[bool]], Decoder],
    emit: Callable[[list[Change]], None],
) -> NoReturn:
    """Runs until it is cancelled. Each time that the lines open, `start` gets their levels, and gives a new decoder."""
    while True:
        try:
            decoder = start(await _in_thread(lines.open))
            status.note_open(f"reading {lines.kind} {lines.name}")
            await _decode(lines, status, decoder, emit)
        except (HardwareError, OSError) as failure:
            error = failure if isinstance(failure, HardwareError) else lines.explain(failure)
            status.note_missing(f"{error.message}; {error.hint}")
        finally:
            if lines.is_open:
                await _in_thread(lines.close)
        await asyncio.sleep(_RETRY_S)


async def _decode(
    lines: InputLines, status: DeviceStatus, decoder: Decoder, emit: Callable[[list[Change]], None]
) -> NoReturn:
    """Raises `OSError` when the device is gone."""
    quiet_ns = NEVER_NS
    while True:
        usb_check_ns = time.monotonic_ns() + _USB_CHECK_NS if lines.is_on_usb else NEVER_NS
        await _until_readable(lines.fd, min(decoder.due_ns, quiet_ns, usb_check_ns))
        levels = await _in_thread(lines.read_levels) if time.monotonic_ns() >= quiet_ns else None
        work_start_s, noise_count = time.thread_time(), decoder.noise_count
        # This is taken before the read, so that no edge before it can still be waiting.
        now_ns = time.monotonic_ns()
        edges, lost_count = lines.read_edges()
        if lost_count:
            decoder.note_lost_edges()
        changes = [change for edge in edges for change in decoder.feed(edge)]
        if edges:
            quiet_ns = now_ns + _QUIET_NS
        elif levels:
            quiet_ns = NEVER_NS if levels == decoder.levels else now_ns + _QUIET_NS
            changes += decoder.resynchronise(levels, now_ns)
        if len(edges) < EDGES_PER_READ:
            changes += decoder.advance(now_ns)
        status.counts[Arrival.FLOOD] += lost_count
        status.counts[Arrival.NOISE] += decoder.noise_count - noise_count
        emit(changes)
        if edges:
            pause_s = (time.thread_time() - work_start_s) * _PAUSE_FACTOR
            await asyncio.sleep(min(max(pause_s, _SHORTEST_PAUSE_S), _LONGEST_PAUSE_S))


async def _until_readable(fd: int, deadline_ns: int) -> None:
    loop, wake = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(fd, wake.set)
    left_s = (deadline_ns - time.monotonic_ns()) / SECOND_NS
    alarm = None if deadline_ns == NEVER_NS else loop.call_later(left_s, wake.set)
    try:
        await wake.wait()
    finally:
        loop.remove_reader(fd)
        if alarm:
            alarm.cancel()


async def _in_thread(call: Callable[[], _Result]) -> _Result:
    """Makes a call that may wait for USB or I2C. Cancelling waits for its end, so that no line is left taken."""
    future = asyncio.get_running_loop().run_in_executor(None, call)
    try:
        await asyncio.wait([future])
    except asyncio.CancelledError:
        await asyncio.gather(future, return_exceptions=True)
        raise
    return future.result()
