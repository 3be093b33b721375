"""Reads Art-Net's timecode from a UDP port."""

from dataclasses import dataclass

from elscene.sources.readers import Reader, ReaderContext


@dataclass(frozen=True)
class ArtnetTimecodeReader(Reader):
    event_address: str
    listen: str
    port: int
    shares_port: bool
    """Whether a `dmx` source of the show has the same port open."""

    async def run(self, context: ReaderContext) -> None:
        raise NotImplementedError
