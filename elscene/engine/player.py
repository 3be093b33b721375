"""One run of a timeline on real or emulated chips."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, ExitStack

from elscene.clock import Clock
from elscene.engine.scheduler import Report, Scheduler
from elscene.engine.sound import Sound
from elscene.hardware.buses.link import Link
from elscene.output.shutdown import safeguarded
from elscene.timeline.timeline import Frames, Timeline


class Player:
    """Its frame and its report can be read while it runs, and after it is cancelled."""

    def __init__(
        self,
        timeline: Timeline,
        frames: Frames,
        buses: AbstractContextManager[Mapping[str, Link]],
        clock: Clock,
        sound: Sound,
    ) -> None:
        self._sound = sound
        self._timeline, self._frames, self._buses, self._clock = timeline, frames, buses, clock
        self._scheduler: Scheduler | None = None

    async def run(self) -> Report:
        held = ExitStack()
        with safeguarded(held.close), held:
            held.callback(self._sound.close)
            links = held.enter_context(self._buses)
            self._scheduler = Scheduler(self._timeline, self._frames, links, self._clock, self._sound)
            held.callback(self._scheduler.stop)
            await self._scheduler.run()
        return self.report()

    @property
    def frame(self) -> int:
        return self._scheduler.frame if self._scheduler else self._frames.first

    def report(self) -> Report:
        return self._scheduler.report() if self._scheduler else Report(0, 0, 0, {})
