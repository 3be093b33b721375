"""Emulators that follow what the buses' writers have written, whether to real chips or not."""

from collections.abc import Callable, Sequence

from elscene.model.chip import Health
from elscene.model.rig import ChipInstance
from elscene.model.units import SECOND_NS
from elscene.output.frame_queue import FrameQueue
from elscene.preview.emulation import level_bytes


class LampLevels:
    """It catches up when it is looked at, so the writers do nothing for it and never wait for it."""

    def __init__(self, queues: Sequence[FrameQueue], yield_gil: Callable[[], None]) -> None:
        self.queues, self._yield_gil = queues, yield_gil
        self._seen = dict.fromkeys(queues, 0)
        self._twins: dict[ChipInstance, _Twin] = {}

    def levels(self, lamp_count: int, now_s: float) -> bytes:
        """Dark for a chip that does not work, and for one of another node."""
        levels = bytearray(lamp_count)
        for queue in self.queues:
            seen = self._seen[queue]
            self._seen[queue], frames = queue.written_since(seen)
            for driver in queue.drivers:
                self._yield_gil()
                if (instance := driver.instance) not in self._twins:
                    self._twins[instance] = _Twin(instance)
                self._twins[instance].follow(frames, after_a_gap=seen + len(frames) < self._seen[queue])
                if driver.health is Health.OK:
                    levels[instance.channels] = level_bytes(self._twins[instance].emulator, now_s)
        return bytes(levels)


class _Twin:
    def __init__(self, instance: ChipInstance) -> None:
        self.emulator, self._part = instance.chip.emulator(), instance
        self._state: bytes | None = None
        self._send(instance.chip.setup(), 0)

    def follow(self, frames: Sequence[tuple[int, bytes]], *, after_a_gap: bool) -> None:
        """Only a chip that ramps by itself needs the frames before the last."""
        chip = self._part.chip
        if after_a_gap:
            self._state = None
        if frames and not chip.moves_alone(frames[-1][1][self._part.state_bytes]):
            frames = frames[-1:]
        for due_ns, frame in frames:
            before, self._state = self._state, frame[self._part.state_bytes]
            if self._state != before:
                self._send(chip.advance(before, self._state, joins_late=after_a_gap), due_ns)

    def _send(self, commands: list[bytes], time_ns: int) -> None:
        for command in commands:
            self.emulator.transfer(command, 0, time_ns / SECOND_NS)
