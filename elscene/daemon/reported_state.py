"""What a daemon tells others about itself: on the `state` topic, over HTTP, and to the program that it runs in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class PlayingScene:
    """A scene that plays now."""

    scene: str
    priority: int


@dataclass(frozen=True)
class ScheduledScene:
    """A scene that waits for its time."""

    scene: str
    priority: int
    at_s: float
    """The Unix time of its start."""


@dataclass(frozen=True)
class DaemonState:
    """A daemon at one moment. It never changes: the daemon makes a new one."""

    playing: tuple[PlayingScene, ...] = ()
    """The scenes that play, from the lowest priority up. One that is fading away is left out."""
    master: float = 1.0
    inputs: Mapping[str, float | str] = field(default_factory=dict)
    chips: Mapping[str, str] = field(default_factory=dict)
    """For each chip, `ok` or the reason why it does not work."""
    paused: bool = False
    scheduled: tuple[ScheduledScene, ...] = ()
    error: str | None = None
    """Why the last edit was not taken, or else that another node's files differ."""


def state_as_json(state: DaemonState) -> dict[str, Any]:
    """Returns the object that the `state` topic and `/api/state` give."""
    return {
        "playing": [{"scene": each.scene, "priority": each.priority} for each in state.playing],
        "master": state.master,
        "inputs": state.inputs,
        "chips": state.chips,
        "paused": state.paused,
        "scheduled": [{"scene": each.scene, "priority": each.priority, "at": each.at_s} for each in state.scheduled],
        "error": state.error,
    }
