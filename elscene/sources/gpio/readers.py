"""Reads buttons and encoders from the edge events of their GPIO lines."""

from dataclasses import dataclass

from elscene.model.controls import ButtonWiring, Pull
from elscene.model.gpio_line import Line
from elscene.sources.readers import Reader, ReaderContext


@dataclass(frozen=True)
class ButtonReader(Reader):
    has_first_state = True

    line: Line
    wiring: ButtonWiring

    async def run(self, context: ReaderContext) -> None:
        raise NotImplementedError


@dataclass(frozen=True)
class EncoderReader(Reader):
    a: Line
    b: Line
    pull: Pull
    resolution: int

    async def run(self, context: ReaderContext) -> None:
        raise NotImplementedError
