"""Plays a scene as a timeline, without storing its frames."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from fractions import Fraction

from elscene.errors import TimelineError
from elscene.hardware.chips.encoding import encode
from elscene.model.arrays import Octets
from elscene.model.live import Live
from elscene.model.scene import Ending, Scene
from elscene.model.show import Show
from elscene.model.signal import InputValues
from elscene.model.sound import Track
from elscene.render.cycles import Cycle, NoCycleError, find_cycle
from elscene.render.renderer import Renderer
from elscene.timeline.timeline import Outline, Timeline


class RenderedTimeline(Timeline):
    """A timeline that renders its frames from the scene when they are asked for."""

    def __init__(
        self, show: Show, scene: Scene, duration_s: Fraction | None = None, inputs: InputValues | None = None
    ) -> None:
        """Makes a timeline that ends at `duration_s` at the latest. Raises `ElsceneError` if the show has no chip."""
        show.require_chips()
        length_s = scene.length_s
        ending = scene.ending
        if duration_s is not None:
            length_s = min(length_s, duration_s) if ending is Ending.PLAIN else duration_s
            ending = Ending.PLAIN
        self.show = show
        self._scene = scene
        self._inputs = inputs or {}
        self.renderer = Renderer(scene, show.rig, show.fps)
        outline = Outline(scene.name, show.fps, show.beat_s, length_s, ending, scene.flashing, show.rig, show.groups)
        super().__init__(outline, self.renderer.block_frames)

    def states(self, first_frame: int, count: int) -> Octets:
        return encode(self.outline.rig, self.renderer.render(first_frame, count, self._inputs))

    @property
    def live(self) -> Collection[Live]:
        return self._scene.live

    def live_states(self, frames: range, live: InputValues) -> Octets:
        return encode(self.outline.rig, self.renderer.render(frames.start, len(frames), live))

    def tracks(self) -> Sequence[Track]:
        scene = self._scene
        if self.endless or not scene.tracks:
            return scene.tracks
        passes = range(math.ceil(self.length_s / scene.length_s) if scene.ending is Ending.LOOP else 1)
        tracks = (Track(sound, start_s + each * scene.length_s) for each in passes for sound, start_s in scene.tracks)
        return [track for track in tracks if track.start_s < self.length_s]

    def at_rate(self, fps: Fraction) -> "RenderedTimeline":
        return (
            self if fps == self.fps else RenderedTimeline(replace(self.show, fps=fps), self._scene, None, self._inputs)
        )

    def for_storing(self) -> Timeline:
        """Returns the timeline to write to a file.

        A song is rarely a whole number of frames long, so a loop with sound that has no exact cycle is lengthened to
        the end of its last frame.
        """
        if self.outline.ending is Ending.LOOP and self._scene.tracks:
            try:
                find_cycle(self.renderer)
            except NoCycleError:
                length_s = math.ceil(self.length_s * self.fps) / self.fps
                return RenderedTimeline(self.show, replace(self._scene, length_s=length_s))
        return self

    def cycle(self) -> Cycle:
        try:
            return find_cycle(self.renderer)
        except NoCycleError as error:
            hint = "say how much of it to store, such as `--for 10min`"
            raise TimelineError(f"`{self.name}` never ends, and {error}", hint) from None
