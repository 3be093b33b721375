"""Takes the lines of one button or encoder as inputs, and reads their levels and edges."""

import errno
import os
import time
from collections.abc import Sequence
from contextlib import suppress
from types import ModuleType
from typing import Any, NamedTuple

from elscene.errors import HardwareError
from elscene.hardware.buses.gpio import lines
from elscene.hardware.buses.gpio.link import CURE_FOR_A_LOST_DEVICE
from elscene.model.controls import Pull
from elscene.model.gpio_line import Line
from elscene.sources.gpio.edges import Edge

EDGES_PER_READ = 64

# A Pi's own pull takes 5 ms to charge the 100 nF that many people put across a contact.
_SETTLE_S = 0.02
_SETTLE_TRIES = 5
_KERNELS_ENOTSUPP = 524
_REFUSALS = (errno.ENXIO, errno.EINVAL, errno.EOPNOTSUPP, _KERNELS_ENOTSUPP)
"""What drivers answer to a setting that they do not have."""


class EdgeBatch(NamedTuple):
    """The edges of one read, in the order of their times."""

    edges: list[Edge]
    lost_count: int
    """How many Linux has dropped before them, because its buffer was full."""


class InputLines:
    """The lines of one control, which can be opened again after a fault. Only `read_edges` is sure not to block."""

    def __init__(self, kind: str, wired: Sequence[Line], pull: Pull) -> None:
        self.kind = kind
        self.name = ", ".join(map(str, wired))
        self._wired = wired
        self._pull = pull
        self._places: list[lines.Place] = []
        self._request: Any = None
        self._sequence_numbers: list[int] = []

    @property
    def is_open(self) -> bool:
        return self._request is not None

    @property
    def fd(self) -> int:
        return int(self._request.fd)

    @property
    def is_on_usb(self) -> bool:
        return self._places[0].usb_socket is not None

    def open(self) -> tuple[bool, ...]:
        """Takes the lines, and returns their levels once those have settled. Raises `HardwareError`."""
        gpiod = lines.import_gpiod(f"{self.kind} {self.name} needs")
        try:
            places = [lines.find_again(each) for each in self._places] or self._find(gpiod)
            self._request = self._take(gpiod, places)
            self._places = places
            self._sequence_numbers = [0] * len(places)
            os.set_blocking(self.fd, False)
            return self._settled_levels()
        except (OSError, ValueError) as error:
            self.close()
            raise self.explain(error) from None

    def close(self) -> None:
        request, self._request = self._request, None
        if request is not None:
            with suppress(OSError):
                request.release()

    def read_levels(self) -> tuple[bool, ...]:
        """Raises `OSError` if the device is gone."""
        return tuple(bool(each.value) for each in self._request.get_values([each.offset for each in self._places]))

    def read_edges(self, max_count: int = EDGES_PER_READ) -> EdgeBatch:
        """Returns the oldest edges that wait, timed by the monotonic clock. Raises `OSError` if the device is gone."""
        try:
            events = self._request.read_edge_events(max_count)
        except BlockingIOError:
            events = []
        offsets = [each.offset for each in self._places]
        edges, lost_count = [], 0
        for event in events:
            index = offsets.index(event.line_offset)
            # Each line has a kernel thread of its own, so only the numbers of one line are sure to come in order.
            lost_count += (event.line_seqno - self._sequence_numbers[index] - 1) % 2**32
            self._sequence_numbers[index] = event.line_seqno
            edges.append(Edge(event.timestamp_ns, event.event_type is event.Type.RISING_EDGE, index))
        return EdgeBatch(sorted(edges, key=lambda edge: edge.time_ns), lost_count)

    def explain(self, error: lines.LineFailure) -> HardwareError:
        """Returns the cause and the cure of a failure to open or to read the lines."""
        if self._places and isinstance(error, OSError) and error.errno in (errno.ENODEV, errno.ENOENT, errno.EIO):
            return self._error(lines.reason_for(error), CURE_FOR_A_LOST_DEVICE)
        example = f"elscene send {self.kind} {self._wired[0]}{' +1' if len(self._wired) > 1 else ''}"
        cure = lines.cure_for(error, without_gpio=f"add --sim, and try it with `{example}`")
        return self._error(lines.reason_for(error), cure)

    def _error(self, cause: str, cure: str) -> HardwareError:
        return HardwareError(f"cannot read {self.kind} {self.name}: {cause}", cure)

    def _find(self, gpiod: ModuleType) -> list[lines.Place]:
        places = [lines.place_of(*lines.find_line(gpiod, line)) for line in self._wired]
        if len({each.device for each in places}) > 1:
            raise self._error("its lines are on two gpiochips", "wire both to one, so that their edges come in order")
        if len(set(places)) < len(places):
            raise self._error("these are two names for one line", "give the lines on its pins A and B")
        return places

    def _take(self, gpiod: ModuleType, places: Sequence[lines.Place]) -> Any:
        """Linux does not say which setting a driver has refused, so a second try leaves the bias out."""
        device, offsets = places[0].device, [each.offset for each in places]
        for pull in (self._pull, None):
            try:
                request = lines.request_inputs(gpiod, device, offsets, pull=pull)
            except OSError as error:
                if error.errno not in _REFUSALS:
                    raise
                continue
            if pull or self._pull == "none":
                return request
            request.release()
            raise self._error(f"its driver has no pull-{self._pull}", "fit a resistor, and write `pull: none`")
        raise self._error("its driver cannot report edges", "use a line that has an interrupt, as a Pi's own do")

    def _settled_levels(self) -> tuple[bool, ...]:
        """Waits for a quiet moment, if one comes soon. The edges until then are no presses and no noise."""
        for _ in range(_SETTLE_TRIES):
            time.sleep(_SETTLE_S)
            if not self.read_edges(lines.EDGE_BUFFER_SIZE).edges:
                break
        return self.read_levels()
