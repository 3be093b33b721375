"""What a running daemon can be told, however the words reach it."""

from dataclasses import dataclass
from enum import StrEnum


class CommandError(Exception):
    """A command that changes nothing. Its text gives the cause and the cure."""


@dataclass(frozen=True)
class Play:
    scene: str
    priority: int = 0
    fade_ns: int = 0
    at_ns: int | None = None


@dataclass(frozen=True)
class Stop:
    scene: str | None = None
    fade_ns: int = 0


@dataclass(frozen=True)
class SetMaster:
    level: float
    fade_ns: int = 0


@dataclass(frozen=True)
class SetInput:
    name: str
    value: object
    """As it came: whether it is a level or a text depends on the input."""


@dataclass(frozen=True)
class SetLight:
    """What Home Assistant asks of its light."""

    is_on: bool
    master: float | None = None
    effect: str | None = None
    fade_ns: int = 0


class SimpleCommand(StrEnum):
    """The commands that take no arguments."""

    PAUSE = "pause"
    RESUME = "resume"
    BLACKOUT = "blackout"
    RELOAD = "reload"
    RESET = "reset"


EngineCommand = Play | Stop | SetMaster | SetInput | SetLight | SimpleCommand
