"""The commands that a running show takes, whether they come by MQTT, by HTTP, from Python or from an events file."""

from dataclasses import dataclass
from enum import StrEnum


@dataclass(frozen=True)
class Play:
    """Starts a scene at a priority, in place of what plays there."""

    scene: str
    priority: int = 0
    fade_ns: int = 0
    at_ns: int | None = None
    """The Unix time of its start, or None for now."""


@dataclass(frozen=True)
class Stop:
    """Stops a scene at every priority, or all scenes if none is named."""

    scene: str | None = None
    fade_ns: int = 0


@dataclass(frozen=True)
class SetMaster:
    """Sets the level that scales every lamp."""

    level: float
    fade_ns: int = 0


@dataclass(frozen=True)
class SetInput:
    """Sets one of the show's inputs."""

    name: str
    value: object
    """The value as it came, since only the input's declaration says whether it must be a level or a text."""


@dataclass(frozen=True)
class SetLight:
    """Does what Home Assistant asks of the show's light."""

    is_on: bool
    master: float | None = None
    effect: str | None = None
    fade_ns: int = 0


class SimpleCommand(StrEnum):
    """The commands for the engine that take no arguments."""

    PAUSE = "pause"
    RESUME = "resume"
    BLACKOUT = "blackout"


class MaintenanceCommand(StrEnum):
    """The commands that concern files and hardware. Only a daemon has those, and it takes a while over them."""

    RELOAD = "reload"
    RESET = "reset"


EngineCommand = Play | Stop | SetMaster | SetInput | SetLight | SimpleCommand
DaemonCommand = EngineCommand | MaintenanceCommand
