"""Checks that the lines of a show's buttons and encoders can be read, and says how they stand."""

from collections.abc import Sequence
from contextlib import closing

from elscene.clock import Clock
from elscene.doctor.findings import CheckStatus, Finding, finding_from
from elscene.errors import HardwareError
from elscene.model.show import Show
from elscene.sources.events import Host
from elscene.sources.gpio.buttons import ButtonSource
from elscene.sources.gpio.encoders import EncoderSource
from elscene.sources.gpio.readers import ButtonReader, EncoderReader

_CURE_FOR_A_PRESSED_BUTTON = (
    "that is right for a switch that is on; otherwise look for a short, or change its `pull:` or `invert:`"
)


def check_controls(show: Show, node: str | None, *, simulate: bool) -> list[Finding]:
    """Returns a finding for each button and encoder that a daemon on this node would open."""
    findings = []
    for source_class in (ButtonSource, EncoderSource):
        source = source_class(Host(show.path.stem, node), Clock())
        source.subscribe(show)
        for reader in source.readers():
            assert isinstance(reader, ButtonReader | EncoderReader)
            findings.append(_check(reader, simulate=simulate))
    return findings


def _check(reader: ButtonReader | EncoderReader, *, simulate: bool) -> Finding:
    with closing(reader.input_lines()) as lines:
        subject = f"{lines.kind} {lines.name}"
        if simulate:
            return Finding(CheckStatus.UNKNOWN, f"{subject} is not emulated")
        try:
            levels = lines.open()
        except HardwareError as error:
            return finding_from(error)
    message = f"{subject} can be read, and is {_in_words(levels)}"
    if isinstance(reader, EncoderReader):
        return Finding(CheckStatus.OK, message)
    if levels[0] == reader.wiring.is_high_when_pressed:
        return Finding(CheckStatus.UNKNOWN, f"{message}, which means pressed", _CURE_FOR_A_PRESSED_BUTTON)
    return Finding(CheckStatus.OK, f"{message}, which means released")


def _in_words(levels: Sequence[bool]) -> str:
    return " and ".join("high" if level else "low" for level in levels)
