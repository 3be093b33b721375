"""What a look sounds like. Scenes at all priorities sound together, and crossfade as their lights do."""

from collections.abc import Iterator

from elscene.engine.playback_state import PlaybackState, Run
from elscene.engine.prepared_show import PreparedShow
from elscene.engine.time_base import TimeBase
from elscene.hardware.sound.voices import Ramp, Voice
from elscene.model.scene import Ending


def voices_of(playback: PlaybackState, prepared: PreparedShow, time: TimeBase) -> Iterator[Voice]:
    def on_its_frame_ns(time_ns: int) -> int:
        return time.monotonic_ns(prepared.grid.time_ns(prepared.grid.frame_from(time_ns)))

    def fade(run: Run, *, rises: bool) -> Ramp:
        return Ramp(on_its_frame_ns(run.start_ns), run.fade_ns, rises)

    for slot in playback.runs_by_priority.values():
        for place, run in enumerate(slot):
            if (renderer := prepared.renderer(run)) and (scene := renderer.scene).tracks:
                ramps = [fade(run, rises=True), *(fade(later, rises=False) for later in slot[place + 1 :])]
                if run.paused_ns is not None:
                    ramps.append(Ramp(on_its_frame_ns(run.paused_ns), 0, rises=False))
                loop_s = scene.length_s if scene.ending is Ending.LOOP else None
                yield Voice(scene.tracks, on_its_frame_ns(run.start_ns), loop_s, tuple(ramps))
