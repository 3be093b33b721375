"""Prints what `elscene doctor` finds."""

from collections import Counter
from collections.abc import Sequence

from rich.console import Console
from rich.text import Text

from elscene.doctor.findings import CheckStatus, Finding
from elscene.wording import counted, printable

_STYLES = {
    CheckStatus.OK: "green",
    CheckStatus.UNKNOWN: "bold",
    CheckStatus.WARNING: "bold yellow",
    CheckStatus.ERROR: "bold red",
}
_LABEL_WIDTH = 11


class DoctorReport:
    """Prints findings on standard output and counts them. In a terminal, long lines wrap beside their labels."""

    def __init__(self) -> None:
        self.counts: Counter[CheckStatus] = Counter()
        self._console = Console(soft_wrap=True)

    def start_section(self, heading: str) -> None:
        self._console.print(Text(printable(heading), "bold"))

    def add(self, *findings: Finding) -> None:
        for finding in findings:
            self.counts[finding.status] += 1
            self._print_line(finding.status, _STYLES[finding.status], finding.message)
            if finding.cure:
                self._print_line("  hint", "bold cyan", finding.cure)

    def announce_lamp(self, names: Sequence[str]) -> None:
        self._print_line("lit", "cyan", " = ".join(names))

    def _print_line(self, label: str, style: str, text: str) -> None:
        console = self._console
        whole = Text(printable(text))
        for piece in whole.wrap(console, max(20, console.width - _LABEL_WIDTH)) if console.is_terminal else [whole]:
            console.print(Text.assemble((f"  {label}".ljust(_LABEL_WIDTH), style), piece.plain.rstrip()))
            label = ""

    def summary(self) -> str:
        counts = self.counts
        found = [
            counted(counts[status], status) for status in (CheckStatus.ERROR, CheckStatus.WARNING) if counts[status]
        ]
        unknown = ""
        if counts[CheckStatus.UNKNOWN]:
            unknown = f"; {counted(counts[CheckStatus.UNKNOWN], 'thing')} could not be checked"
        return f"Found {' and '.join(found) or 'nothing wrong'}{unknown}."
