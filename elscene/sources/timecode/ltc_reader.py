"""Reads LTC from a sound input."""

from dataclasses import dataclass

from elscene.sources.readers import Reader, ReaderContext


@dataclass(frozen=True)
class LtcReader(Reader):
    event_address: str
    device: str
    channel: int | None

    async def run(self, context: ReaderContext) -> None:
        raise NotImplementedError
