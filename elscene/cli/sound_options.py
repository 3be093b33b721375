"""The options about sound that several commands take."""

from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from elscene.cli.durations import parse_time
from elscene.model.units import FIXED_UNITS
from elscene.wording import printable

if TYPE_CHECKING:
    from elscene.engine.sound import Loudspeaker

_LONGEST_TRIM_S = 2


def _parse_trim(text: str) -> Fraction:
    time = parse_time(text.strip().removeprefix("-"))
    if time.unit not in FIXED_UNITS or (trim_s := time.number * FIXED_UNITS[time.unit][0]) > _LONGEST_TRIM_S:
        raise typer.BadParameter(f"`{printable(text)}` is not from -2s to 2s; write one such as 180ms")
    return -trim_s if text.strip().startswith("-") else trim_s


Mute = Annotated[bool, typer.Option("--mute", envvar="ELSCENE_MUTE", help="Play no sound.")]
SpeakerName = Annotated[
    str | None, typer.Option("--speaker", metavar="NAME", envvar="ELSCENE_SPEAKER", help="A part of the device's name.")
]
SpeakerDelay = Annotated[
    Fraction | None,
    typer.Option(
        "--speaker-delay",
        metavar="TIME",
        parser=_parse_trim,
        envvar="ELSCENE_SPEAKER_DELAY",
        help="How late the speaker sounds, such as 180ms for Bluetooth.",
    ),
]
StandIn = Annotated[
    Path | None,
    typer.Option("--microphone", metavar="FILE", readable=False, help="A sound file that stands in for microphones."),
]


def loudspeaker(
    mute: bool, name: str | None, delay_s: Fraction | None, node: str | None = None
) -> "Loudspeaker | None":
    from elscene.engine.sound import Loudspeaker

    return None if mute else Loudspeaker(name or "", delay_s or Fraction(0), may_lead=node is None)
