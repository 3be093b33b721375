"""A timeline that renders its frames from the scene when they are asked for."""

from fractions import Fraction

from elscene.chips.encoding import encode
from elscene.errors import ElsceneError, TimelineError
from elscene.model.arrays import Octets
from elscene.model.scene import Ending, Scene
from elscene.model.show import Show
from elscene.render.cycles import Cycle, NoCycleError, find_cycle
from elscene.render.renderer import Renderer
from elscene.timeline.timeline import Outline, Timeline


class RenderedTimeline(Timeline):
    def __init__(self, show: Show, scene: Scene, duration_s: Fraction | None = None) -> None:
        """With a duration, the timeline ends there at the latest."""
        if not show.rig.parts:
            raise ElsceneError(f"{show.path} declares no chip", "declare one: `chip keys = hv881(BUS)`")
        length_s, ending = scene.length_s, scene.ending
        if duration_s is not None:
            length_s, ending = min(length_s, duration_s) if ending is Ending.PLAIN else duration_s, Ending.PLAIN
        self._renderer = Renderer(scene, show.rig, show.fps)
        outline = Outline(scene.name, show.fps, show.beat_s, length_s, ending, scene.flashing, show.rig, show.groups)
        super().__init__(outline, self._renderer.block_frames)

    def states(self, first_frame: int, count: int) -> Octets:
        return encode(self.outline.rig, self._renderer.render(first_frame, count))

    def cycle(self) -> Cycle:
        try:
            return find_cycle(self._renderer)
        except NoCycleError as error:
            hint = "say how much of it to store, such as `--for 10min`"
            raise TimelineError(f"`{self.name}` never ends, and {error}", hint) from None
