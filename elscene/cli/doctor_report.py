"""Prints what `elscene doctor` finds."""

from collections import Counter
from collections.abc import Sequence

from rich.console import Console
from rich.text import Text

from elscene.doctor.findings import Finding, Verdict
from elscene.wording import counted, printable

_STYLES = {Verdict.OK: "green", Verdict.UNKNOWN: "bold", Verdict.WARNING: "bold yellow", Verdict.ERROR: "bold red"}
_LABEL_WIDTH = 11


class DoctorReport:
    """Prints findings on standard output and counts them. In a terminal, long lines wrap beside their labels."""

    def __init__(self) -> None:
        self.counts: Counter[Verdict] = Counter()
        self._console = Console(soft_wrap=True)

    def start_section(self, heading: str) -> None:
        self._console.print(Text(printable(heading), "bold"))

    def add(self, *findings: Finding) -> None:
        for finding in findings:
            self.counts[finding.verdict] += 1
            self._print_line(finding.verdict, _STYLES[finding.verdict], finding.message)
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
        found = [counted(counts[verdict], verdict) for verdict in (Verdict.ERROR, Verdict.WARNING) if counts[verdict]]
        unknown = ""
        if counts[Verdict.UNKNOWN]:
            unknown = f"; {counted(counts[Verdict.UNKNOWN], 'thing')} could not be checked"
        return f"Found {' and '.join(found) or 'nothing wrong'}{unknown}."
