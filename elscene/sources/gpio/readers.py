"""Reads buttons and encoders from the edge events of their GPIO lines."""

from collections.abc import Sequence
from dataclasses import dataclass

from elscene.model.controls import ButtonWiring, Pull
from elscene.model.gpio_line import Line
from elscene.model.units import SECOND_NS
from elscene.sources.gpio.buttons import ButtonSource, button_event
from elscene.sources.gpio.debouncing import Debouncer
from elscene.sources.gpio.edges import Change
from elscene.sources.gpio.encoders import EncoderSource, encoder_event
from elscene.sources.gpio.input_lines import InputLines
from elscene.sources.gpio.line_watcher import watch_lines
from elscene.sources.gpio.quadrature import QuadratureDecoder, merged
from elscene.sources.readers import Reader, ReaderContext


@dataclass(frozen=True)
class ButtonReader(Reader):
    """Emits the state in which it finds a button, and then each press and release."""

    has_first_state = True

    line: Line
    wiring: ButtonWiring

    def input_lines(self) -> InputLines:
        return InputLines(ButtonSource.kind, [self.line], self.wiring.pull)

    async def run(self, context: ReaderContext) -> None:
        lines = self.input_lines()
        status = context.status(lines.kind, lines.name)

        def start(levels: Sequence[bool]) -> Debouncer:
            is_down = levels[0] == self.wiring.is_high_when_pressed
            status.emit(button_event(self.line, is_down=is_down, time_ns=context.clock.now_ns(), is_first=True))
            return Debouncer.for_button(is_high=levels[0], bounce_ns=round(self.wiring.debounce_s * SECOND_NS))

        def emit(changes: list[Change]) -> None:
            for time_ns, level in changes:
                is_down = level == self.wiring.is_high_when_pressed
                status.emit(button_event(self.line, is_down=is_down, time_ns=time_ns + context.clock.drift_ns))

        await watch_lines(lines, status, start, emit)


@dataclass(frozen=True)
class EncoderReader(Reader):
    """Emits the steps of a rotary encoder."""

    a: Line
    b: Line
    pull: Pull
    resolution: int

    def input_lines(self) -> InputLines:
        return InputLines(EncoderSource.kind, [self.a, self.b], self.pull)

    async def run(self, context: ReaderContext) -> None:
        lines = self.input_lines()
        status = context.status(lines.kind, lines.name)

        def emit(changes: list[Change]) -> None:
            for time_ns, steps in merged(changes):
                status.emit(encoder_event(self.a, steps, time_ns + context.clock.drift_ns))

        await watch_lines(lines, status, lambda levels: QuadratureDecoder(levels, self.resolution), emit)
