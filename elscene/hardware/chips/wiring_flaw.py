"""An error or warning about a rig's wiring, which the loader places at a declaration."""

from typing import NamedTuple


class Flaw(NamedTuple):
    """What is wrong with the bus or chip `name`. `other` names a second declaration that is involved."""

    name: str
    code: str
    message: str
    hint: str
    other: str | None = None
    is_warning: bool = False
