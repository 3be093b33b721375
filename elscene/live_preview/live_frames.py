"""Mixes the whole show's frames as its clock runs, plays them into emulated chips, and notices when they flash."""

from elscene.checks.transition_counter import TransitionCounter
from elscene.engine.mixer import Mixer
from elscene.engine.playback_state import PlaybackState
from elscene.engine.prepared_show import PreparedShow
from elscene.model.arrays import Octets
from elscene.model.units import SECOND_NS
from elscene.preview.emulation import EmulatedChip
from elscene.render.flash_regions import FlashRegions

_LOOK_AHEAD_S = 3


class LiveFrames:
    """The frames of one version of a show."""

    def __init__(self, prepared: PreparedShow) -> None:
        self.mixer = Mixer(prepared)
        self._prepared = prepared
        self.fps = prepared.show.fps
        self._rig = rig = prepared.show.rig
        self._regions = FlashRegions(rig)
        self._counter = self._new_counter()
        self._chips = [EmulatedChip(each.chip, each.chip.emulator(), 0) for each in rig.instances]
        self._next_frame: int | None = None
        self._now_s = 0.0

    @property
    def has_flashed(self) -> bool:
        """Whether the frames that it has played have flashed more than three times in a second."""
        return bool(self._counter.bursts)

    @property
    def levels(self) -> bytes:
        """Each lamp's level in 255ths, on the last frame that it has played."""
        return b"".join(chip.level_bytes(self._now_s) for chip in self._chips)

    def play_through(self, playback: PlaybackState, frame: int) -> None:
        """Plays the frames since the last call, or this one again. After a gap of over a second, it jumps."""
        first = frame if self._next_frame is None else min(frame, self._next_frame)
        if self._next_frame is None or frame - first > self.fps:
            first = frame
            for chip in self._chips:
                chip.skip_frames()
        frames = range(first, frame + 1)
        # What the user changes while the clock stands is no flashing.
        counter = self._counter if frames.stop != self._next_frame else self._new_counter()
        for number, states in zip(frames, self._counted(playback, frames, counter), strict=True):
            self._now_s = self._prepared.grid.time_ns(number) / SECOND_NS
            for instance, chip in zip(self._rig.instances, self._chips, strict=True):
                chip.show(states[instance.state_bytes].tobytes(), self._now_s)
        self._next_frame = frames.stop

    def forget_flashes(self) -> None:
        self._counter.bursts.clear()

    def will_flash(self, playback: PlaybackState, frame: int) -> bool:
        """Says whether anything that plays is declared `flashing`, or the next few seconds would flash."""
        if any(each.has_flashing for each in self._prepared.playlists_in(playback)):
            return True
        counter = self._new_counter()
        self._counted(playback, range(frame, frame + round(_LOOK_AHEAD_S * self.fps) + 1), counter)
        return bool(counter.finish())

    def _new_counter(self) -> TransitionCounter:
        return TransitionCounter(self._regions.fulls, float(self.fps))

    def _counted(self, playback: PlaybackState, frames: range, counter: TransitionCounter) -> Octets:
        def count(codes: Octets) -> Octets:
            counter.add(frames.start, self._regions.totals(codes))
            return codes

        return self.mixer.states(playback, frames, count)
