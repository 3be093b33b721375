"""Decides when the whole show's clock must wait for Play, because its lamps flash."""

from elscene.engine.playback_state import PlaybackState
from elscene.live_preview.live_frames import LiveFrames
from elscene.model.commands import SceneCall

# Scenes that rules start and stop in turn all count as part of the flashing.
_RECENT_S = 2


class FlashGuard:
    """Looks ahead whenever other scenes play. What begins later, or comes of rules, is caught as it is played."""

    def __init__(self, frames: LiveFrames) -> None:
        self._frames = frames
        self._allowed: set[SceneCall] = set()
        self._last_frames: dict[SceneCall, int] = {}
        """The last frame of each scene that has played lately."""
        self._looked_at: set[SceneCall] | None = None
        self._must_wait = False

    def must_wait(self, playback: PlaybackState, frame: int) -> bool:
        """Is asked after each frame that has been played. A yes stands until other scenes play, or it is allowed."""
        calls = {run.call for run in playback.runs if run.scene}
        recent = {call: last for call, last in self._last_frames.items() if frame - last < _RECENT_S * self._frames.fps}
        self._last_frames = recent | dict.fromkeys(calls, frame)
        is_new, self._looked_at = calls != self._looked_at, calls
        if (calls or self._last_frames.keys()) <= self._allowed:
            self._must_wait = False
        elif self._frames.has_flashed:
            self._must_wait = True
        elif is_new:
            self._must_wait = self._frames.will_flash(playback, frame)
        self._frames.forget_flashes()
        return self._must_wait

    def allow(self) -> None:
        """Lets the scenes that play now, or have just played, flash from here on."""
        self._allowed |= self._last_frames.keys()

    def ask_again(self) -> None:
        self._allowed.clear()
        self._looked_at = None
