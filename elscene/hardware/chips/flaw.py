"""A finding about a rig."""

from typing import NamedTuple


class Flaw(NamedTuple):
    """What is wrong with the bus or chip `name`, perhaps together with `other`."""

    name: str
    code: str
    message: str
    hint: str
    other: str | None = None
    is_warning: bool = False
