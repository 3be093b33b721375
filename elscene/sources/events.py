"""What every source of events has in common. An event fires a show's triggers and feeds its inputs."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from elscene import payloads
from elscene.errors import CommandError
from elscene.model.commands import SetInput, StepInput
from elscene.model.inputs import DeclaredInput
from elscene.model.rules import Trigger
from elscene.model.settings import Settings
from elscene.model.show import Show
from elscene.model.timecode import TimecodeChange
from elscene.model.units import NEVER_NS
from elscene.sources.readers import Reader

if TYPE_CHECKING:
    from elscene.clock import Clock


class Event(NamedTuple):
    """Something that has happened outside the show, such as an MQTT message."""

    kind: str
    """The `kind` of its source."""
    address: str
    """Where it came in, such as a topic."""
    payload: bytes = b""
    is_retained: bool = False
    """Whether the source only repeats a stored value, which may be old."""
    time_ns: int | None = None
    """When it happened, on the engine's `Clock`, if a reader has timed it."""
    origins: frozenset[str] = frozenset()
    """The names of the sender, the device or the node that it came from. With none, it counts as coming from any."""
    detail: Any = None
    """Whatever else its source needs to know."""


class Host(NamedTuple):
    """Where a show runs."""

    show_name: str
    node: str | None = None
    is_simulated: bool = False


Reaction = Trigger | SetInput | StepInput | TimecodeChange | CommandError
"""What an event leads to: a trigger to fire, a change of an input or a timecode, or why an input cannot be set."""


class EventSource(ABC):
    """One kind of event, as in `when KIND(...)` and `input NAME = VALUE from KIND(...)`.

    Each engine makes one object of every registered kind, and keeps it across reloads. It opens nothing, since a
    rehearsal uses it too: that is left to its `readers`.
    """

    kind: ClassVar[str]
    """Its word in scene files and in the events files of `rehearse`."""
    trigger_settings: ClassVar[type[Settings] | None] = None
    """The arguments that it takes after `when`."""
    feed_settings: ClassVar[type[Settings] | None] = None
    """The arguments that it takes after `from`, if it can feed an input."""
    is_wired_to_one_host: ClassVar[bool] = False
    """Whether no other node can get the same event from a reader of its own."""

    def __init__(self, host: Host, clock: "Clock") -> None:
        self.host = host
        self.clock = clock
        self.triggers: Sequence[Trigger] = ()
        self.inputs: Sequence[DeclaredInput] = ()
        self.prepare()

    def prepare(self) -> None:  # noqa: B027
        """Makes whatever a subclass keeps from one event to the next."""

    def subscribe(self, show: Show) -> None:
        """Takes the show's triggers and fed inputs of this kind. It is called at the start and after each reload."""
        self.triggers = [each for each in show.triggers if type(each.source) is self.trigger_settings]
        self.inputs = [each for each in show.inputs if type(each.feed) is self.feed_settings]

    @property
    def uses(self) -> list[object]:
        """The settings of its triggers and feeds."""
        return [*(each.source for each in self.triggers), *(each.feed for each in self.inputs)]

    def readers(self) -> Iterable[Reader]:
        """Returns what a daemon must run to get the show's events of this kind. Import them here, and not before."""
        return ()

    @property
    def due_ns(self) -> int:
        """When time alone next makes an event, as it does for a button that is held."""
        return NEVER_NS

    def due_event(self) -> Event:
        """Returns the event of `due_ns`. Once that has been matched, it must be due no longer."""
        raise NotImplementedError

    def note_state(self, event: Event) -> None:  # noqa: B027
        """Is given the events that come before the show has begun. It may keep what they say for `present_states`."""

    def present_states(self) -> list[Event]:
        """Returns a retained event for each state that it knows, such as that of a switch."""
        return []

    def time_of_ns(self, event: Event) -> int:
        return self.clock.now_ns() if event.time_ns is None else event.time_ns

    def split(self, event: Event) -> Iterator[Event]:
        """Yields the single events that one stands for, which may be of other kinds. Each is handled in its turn."""
        yield event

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

    def is_expected(self, event: Event) -> bool:
        """Says whether an event that has led to nothing is part of what the show listens to, as a release is."""
        return False

    def explain_unused(self, event: Event) -> str:
        """Returns a rehearsal's hint for an event that has led to nothing."""
        triggers = self.triggers_at(event.address)
        return f"it does not fit `{triggers[0].cause}`" if triggers else "compare it with the show's lines"

    @classmethod
    @abstractmethod
    def parse_event(cls, text: str) -> Event:
        """Reads what follows the kind in a line of an events file. Raises `ElsceneError` if that is no event."""
