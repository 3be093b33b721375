"""Works out the lamps' levels for the page, from emulators that follow what the buses' writers have written."""

from collections.abc import Callable, Sequence

from elscene.model.chip import Health
from elscene.model.rig import ChipInstance
from elscene.model.units import SECOND_NS
from elscene.output.frame_queue import FrameQueue
from elscene.preview.emulation import EmulatedChip


class LampLevels:
    """Catches up only when it is asked, so the writers do nothing for it and never wait for it."""

    def __init__(self, queues: Sequence[FrameQueue], yield_gil: Callable[[], None]) -> None:
        self.queues = queues
        self._yield_gil = yield_gil
        self._seen_counts = dict.fromkeys(queues, 0)
        self._chips: dict[ChipInstance, EmulatedChip] = {}

    def levels(self, lamp_count: int, now_s: float) -> bytes:
        """Returns each lamp's level in 255ths. A chip that does not work is dark, and so is one of another node."""
        levels = bytearray(lamp_count)
        for queue in self.queues:
            seen_count = self._seen_counts[queue]
            self._seen_counts[queue], frames = queue.written_since(seen_count)
            has_gap = seen_count + len(frames) < self._seen_counts[queue]
            for driver in queue.drivers:
                self._yield_gil()
                chip = self._follow(driver.instance, frames, has_gap=has_gap)
                if driver.health is Health.OK:
                    levels[driver.instance.channels] = chip.level_bytes(now_s)
        return bytes(levels)

    def _follow(self, instance: ChipInstance, frames: Sequence[tuple[int, bytes]], *, has_gap: bool) -> EmulatedChip:
        if instance not in self._chips:
            self._chips[instance] = EmulatedChip(instance.chip, instance.chip.emulator(), 0)
        chip = self._chips[instance]
        if has_gap:
            chip.skip_frames()
        # Only a chip that ramps by itself needs the frames before the last.
        if frames and not instance.chip.moves_alone(frames[-1][1][instance.state_bytes]):
            frames = frames[-1:]
        for due_ns, frame in frames:
            chip.show(frame[instance.state_bytes], due_ns / SECOND_NS)
        return chip
