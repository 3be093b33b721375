"""`when midi(...)` and `from midi(...)`: which messages they take."""

from collections.abc import Iterable, Iterator
from typing import cast

from elscene.errors import CommandError
from elscene.model.commands import SetInput
from elscene.model.controls import MAX_MIDI_VALUE, MidiPortSettings, MidiSettings
from elscene.model.inputs import DeclaredInput, InputKind
from elscene.model.rules import Trigger
from elscene.model.show import Show
from elscene.model.timecode import MtcSettings
from elscene.payloads import quote
from elscene.protocols.midi import Control, MidiParser, read_control
from elscene.protocols.mtc import is_mtc
from elscene.sources.events import Event, EventSource, Reaction
from elscene.sources.midi import events
from elscene.sources.midi.events import MidiStream, control_address, control_event
from elscene.sources.readers import Reader
from elscene.wording import quoted

_MIN_SWITCH_ON_VALUE = 64


class MidiSource(EventSource):
    """Matches notes, control changes and programs to triggers and inputs, and hands MTC on to the timecodes."""

    kind = events.KIND
    trigger_settings = MidiSettings
    feed_settings = MidiSettings

    def prepare(self) -> None:
        self._triggers: dict[str, list[Trigger]] = {}
        self._feeds: dict[str, list[DeclaredInput]] = {}
        self._timecodes: list[MtcSettings] = []
        self._rehearsed = MidiStream()
        """The lines of an events file are the bytes of one device."""

    def subscribe(self, show: Show) -> None:
        super().subscribe(show)
        self._timecodes = [each for each in show.timecodes.values() if isinstance(each, MtcSettings)]
        self._triggers = {}
        self._feeds = {}
        for trigger in self.triggers:
            self._triggers.setdefault(address_of(trigger.source), []).append(trigger)
        for declared in self.inputs:
            addresses = [address_of(declared.feed)]
            if cast(MidiSettings, declared.feed).program is not None:
                # Every other program turns it off.
                addresses = [control_address("program", number) for number in range(MAX_MIDI_VALUE + 1)]
            for address in addresses:
                self._feeds.setdefault(address, []).append(declared)

    def readers(self) -> Iterable[Reader]:
        """One reader serves the whole show, since a raw device can be opened only once."""
        ports = [*cast(list[MidiPortSettings], self.uses), *self._timecodes]
        if not (wanted := frozenset((each.device, each.baud) for each in ports if each.is_on(self.host.node))):
            return ()
        from elscene.sources.midi.reader import MidiReader

        return [MidiReader(wanted)]

    def split(self, event: Event) -> Iterator[Event]:
        stream = event.detail or self._rehearsed
        for message in [event.payload] if event.detail else stream.parser.push(event.payload):
            whole = event._replace(payload=message)
            if control := read_control(message):
                yield control_event(control, whole)
            elif self._is_wanted_timecode(whole) and (found := stream.read_timecode(whole, self.time_of_ns(whole))):
                yield found

    def match(self, event: Event) -> Iterator[Reaction]:
        control: Control = event.detail
        for trigger in self.triggers_at(event.address):
            is_wanted = control.value or (control.kind == "cc" and trigger.reads_payload)
            if is_wanted and self._hears(trigger.source, event):
                yield trigger
        for declared in self._feeds.get(event.address, ()):
            if self._hears(declared.feed, event):
                yield SetInput(declared.name, _fed_value(declared, control))

    def triggers_at(self, address: str) -> list[Trigger]:
        return self._triggers.get(address, [])

    def read(self, event: Event, trigger: Trigger, field: str | None) -> object:
        if field is not None:
            raise CommandError(f"a MIDI message has no field {quote(field)}; write `payload`, which is from 0 to 1")
        return _level(event.detail.value)

    def is_expected(self, event: Event) -> bool:
        if not isinstance(event.detail, Control):
            return self._is_wanted_timecode(event)
        return any(self._hears(each.source, event) for each in self.triggers_at(event.address))

    def explain_unused(self, event: Event) -> str:
        messages = MidiParser().push(event.payload)
        if any(map(is_mtc, messages)):
            return "it is not valid MTC" if self._timecodes else "it is MTC; declare `timecode NAME = mtc()`"
        if not self.uses:
            return "the show has no `midi(...)`"
        if not (control := next(filter(None, map(read_control, messages)), None)):
            return "it has no whole note, control change or program change, with a status byte such as `90` in front"
        address = control_address(control.kind, control.number)
        uses = cast(list[MidiSettings], self.uses)
        if channels := sorted({each.channel for each in uses if each.channel and address_of(each) == address}):
            wanted = quoted(f"channel {each}" for each in channels)
            return f"it is on channel {control.channel}, and the show takes `{address}` only on {wanted}"
        return f"it is `{address}`, and the show takes {quoted(dict.fromkeys(map(address_of, uses)))}"

    @classmethod
    def parse_event(cls, text: str) -> Event:
        return events.parse_event(text)

    def _comes_from(self, settings: MidiPortSettings, event: Event) -> bool:
        return settings.is_on(self.host.node) and (not event.origins or settings.device in event.origins)

    def _hears(self, settings: object, event: Event) -> bool:
        assert isinstance(settings, MidiSettings)
        return settings.channel in (None, event.detail.channel) and self._comes_from(settings, event)

    def _is_wanted_timecode(self, event: Event) -> bool:
        return is_mtc(event.payload) and any(self._comes_from(each, event) for each in self._timecodes)


def address_of(settings: object) -> str:
    """Returns the address of the events that a trigger or a feed takes, such as `note 60`."""
    assert isinstance(settings, MidiSettings)
    if settings.note is not None:
        return control_address("note", settings.note)
    if settings.cc is not None:
        return control_address("cc", settings.cc)
    return control_address("program", settings.program or 0)


def _level(value: int) -> float:
    """The two ends are whole numbers, so that a text shows them as 0 and 1."""
    return value / MAX_MIDI_VALUE if value % MAX_MIDI_VALUE else value // MAX_MIDI_VALUE


def _fed_value(declared: DeclaredInput, control: Control) -> float | bool:
    value = control.value
    if control.kind == "program" and control.number != cast(MidiSettings, declared.feed).program:
        value = 0
    if declared.kind is InputKind.SWITCH:
        return value >= (_MIN_SWITCH_ON_VALUE if control.kind == "cc" else 1)
    low, high = declared.range.low, declared.range.high
    if low is None or high is None:
        return _level(value)
    return float(f"{low + (high - low) * value / MAX_MIDI_VALUE:.15g}")
