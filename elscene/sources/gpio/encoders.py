"""`when encoder(...)` and `from encoder(...)`: what each step of a rotary encoder does."""

import re
from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import cast

from elscene import payloads
from elscene.errors import ElsceneError
from elscene.model.commands import StepInput
from elscene.model.controls import EncoderFeed, EncoderTrigger
from elscene.model.gpio_line import Line
from elscene.model.rules import Trigger
from elscene.sources.events import Event, EventSource, Reaction
from elscene.sources.gpio.wiring import comes_from, origins_of, read_line_and_node, unknown_line_hint, wired_here
from elscene.sources.readers import Reader

_MAX_SENT_STEPS = 500
_FORM = "give its first line and the steps, as in `encoder 5 +3` or `encoder 5 -1`"


def encoder_event(a: Line, steps: int, time_ns: int) -> Event:
    """Returns a turn of the encoder whose first line is `a`. Steps are upward if `a` changes first."""
    return Event(EncoderSource.kind, str(a), b"%d" % steps, time_ns=time_ns)


class EncoderSource(EventSource):
    """A trigger fires once for each step, with a `payload` of 1 or -1."""

    kind = "encoder"
    trigger_settings = EncoderTrigger
    feed_settings = EncoderFeed
    is_wired_to_one_host = True

    def readers(self) -> Iterable[Reader]:
        if not (wired := wired_here(self._uses, self.host)):
            return ()
        from elscene.sources.gpio.readers import EncoderReader

        return [EncoderReader(each.a, each.b, each.pull, each.resolution) for each in wired]

    def split(self, event: Event) -> Iterator[Event]:
        steps = int(event.payload)
        if self.triggers_at(event.address):
            return repeat(event._replace(payload=b"1" if steps > 0 else b"-1"), abs(steps))
        return iter([event])

    def match(self, event: Event) -> Iterator[Reaction]:
        for declared in self.inputs:
            if self._is_for(feed := cast(EncoderFeed, declared.feed), event):
                yield StepInput(declared.name, int(event.payload) * (feed.step or declared.usual_step))
        yield from (each for each in self.triggers if self._is_for(cast(EncoderTrigger, each.source), event))

    def triggers_at(self, address: str) -> list[Trigger]:
        return [each for each in self.triggers if str(cast(EncoderTrigger, each.source).a) == address]

    def explain_unused(self, event: Event) -> str:
        return unknown_line_hint(self._uses)

    @classmethod
    def parse_event(cls, text: str) -> Event:
        """Reads `LINE[@NODE] STEPS`. The second line may stand between the two."""
        line, origins, rest = read_line_and_node(text, _FORM)
        rest = {"up": "1", "down": "-1"}.get(rest.lower(), rest)
        found = re.fullmatch(r"(?:\S+\s+)?([-+]?[0-9]{1,9})", rest)
        if not found or not 0 < abs(int(found[1])) <= _MAX_SENT_STEPS:
            raise ElsceneError(f"an encoder turns 1 to {_MAX_SENT_STEPS} steps, not {payloads.quote(rest)}", _FORM)
        return Event(cls.kind, line, b"%d" % int(found[1]), origins=origins)

    @property
    def _uses(self) -> list[EncoderTrigger]:
        return cast(list[EncoderTrigger], self.uses)

    def _is_for(self, settings: EncoderTrigger, event: Event) -> bool:
        return str(settings.a) == event.address and comes_from(settings, origins_of(event, self.host))
