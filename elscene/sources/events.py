"""What every source of events has in common. An event fires a show's triggers and feeds its inputs."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import ClassVar, NamedTuple

from elscene import payloads
from elscene.errors import CommandError
from elscene.model.commands import SetInput
from elscene.model.inputs import DeclaredInput
from elscene.model.rules import Trigger
from elscene.model.settings import Settings


class Event(NamedTuple):
    """Something that has happened outside the show, such as an MQTT message."""

    kind: str
    """The `kind` of its source."""
    address: str
    """Where it came in, such as a topic."""
    payload: bytes = b""
    is_retained: bool = False
    """Whether the source only repeats a stored value, which may be old."""


Reaction = Trigger | SetInput | CommandError
"""What an event leads to: a trigger to fire, an input to set, or the reason why an input cannot be set."""


class EventSource(ABC):
    """One kind of event, as in `when KIND(...)` and `input NAME = VALUE from KIND(...)`.

    Each engine makes one object of every registered kind, and keeps it across reloads. Only `run` may open a device or
    a port, since a rehearsal uses all the rest.
    """

    kind: ClassVar[str]
    """Its word in scene files and in the events files of `rehearse`."""
    trigger_settings: ClassVar[type[Settings]]
    """The arguments that it takes after `when`."""
    feed_settings: ClassVar[type[Settings] | None] = None
    """The arguments that it takes after `from`, if it can feed an input."""

    def __init__(self, show_name: str) -> None:
        self.show_name = show_name
        self.triggers: Sequence[Trigger] = ()
        self.inputs: Sequence[DeclaredInput] = ()

    def subscribe(self, triggers: Sequence[Trigger], inputs: Sequence[DeclaredInput]) -> None:
        """Takes the show's triggers and fed inputs of this kind. It is called at the start and after each reload."""
        self.triggers = triggers
        self.inputs = inputs

    async def run(self, emit: Callable[[Event], object]) -> None:  # noqa: B027
        """Listens until it is cancelled, and calls `emit` on the event loop with each event.

        A daemon runs this while the show has a trigger or an input of this kind, and starts it anew after a reload.
        """

    @abstractmethod
    def match(self, event: Event) -> Iterator[Reaction]:
        """Yields what the event leads to, in the order in which it is to happen."""

    @abstractmethod
    def triggers_at(self, address: str) -> list[Trigger]:
        """Returns the triggers that listen at an address, whatever they ask of the payload."""

    def read(self, event: Event, trigger: Trigger, field: str | None) -> object:
        """Returns a trigger's `payload`, or with a field its `payload(FIELD)`, which is None if it is missing.

        Raises `CommandError` if the event cannot be read.
        """
        return payloads.field_value(event.payload, field, null="null")

    def is_repeat(self, event: Event) -> bool:
        """Says whether an event that has led to nothing fits a trigger, which only waits for a change."""
        return False

    def explain_unused(self, event: Event) -> str:
        """Returns a rehearsal's hint for an event that has led to nothing."""
        triggers = self.triggers_at(event.address)
        return f"it does not fit `{triggers[0].cause}`" if triggers else "compare it with the show's lines"

    @classmethod
    @abstractmethod
    def parse_event(cls, text: str) -> Event:
        """Reads what follows the kind in a line of an events file. Raises `ElsceneError` if that is no event."""
