"""What buttons and encoders share: which lines a host opens, and how an event names a line."""

import re
from collections.abc import Sequence
from typing import TypeVar

from elscene.errors import ElsceneError
from elscene.model.controls import ButtonFeed, EncoderTrigger, GpioControl
from elscene.model.gpio_line import Line, usual_spelling
from elscene.sources.events import Event, Host
from elscene.wording import quoted

_Control = TypeVar("_Control", ButtonFeed, EncoderTrigger)


def wired_here(uses: Sequence[_Control], host: Host) -> list[_Control]:
    """Returns one use of each button or encoder that this host opens, with the wiring that any of its uses states."""
    wired: dict[tuple[Line, ...], _Control] = {}
    for use in uses:
        if use.is_on(host.node) and not host.is_simulated:
            wired[use.lines] = wired.get(use.lines, use).model_copy(update=use.stated_wiring)
    return list(wired.values())


def origins_of(event: Event, host: Host) -> frozenset[str]:
    """Returns the node that an event comes from, if it is known. Only an event from a real line has a time."""
    return frozenset([host.node]) if event.time_ns is not None and host.node else event.origins


def comes_from(use: GpioControl, origins: frozenset[str]) -> bool:
    return not origins or use.node is None or use.node in origins


def read_line_and_node(text: str, form: str) -> tuple[str, frozenset[str], str]:
    """Reads `LINE[@NODE] REST`, and returns an event's address and origins, and the rest. Raises `ElsceneError`."""
    if not (found := re.fullmatch(r"""\s*["']?([^\s"'@,]+)["']?(?:@(\S+))?,?(.*)""", text, re.DOTALL)):
        raise ElsceneError("the GPIO line is missing", form)
    return str(usual_spelling(found[1])), frozenset(filter(None, [found[2]])), found[3].strip()


def unknown_line_hint(uses: Sequence[GpioControl]) -> str:
    names = dict.fromkeys(f"{each.lines[0]}@{each.node}" if each.node else str(each.lines[0]) for each in uses)
    return f"choose {quoted(names)}" if names else "the show has none"
