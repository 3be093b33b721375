"""`elscene doctor`."""

import signal
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rich.console import Console
from rich.text import Text

from elscene import api
from elscene.cli.file_argument import is_timeline, open_source
from elscene.cli.messages import say
from elscene.doctor.findings import Finding, Verdict
from elscene.doctor.hardware_access import EmulatedBench, RealBench
from elscene.doctor.rig_check import examine
from elscene.doctor.walk import Walk
from elscene.doctor.walk_plan import Step, other_names, plan_walk
from elscene.errors import ElsceneError
from elscene.exit_hooks import exit_hook, stop_signals
from elscene.hardware.buses.opening import buses_here, buses_of
from elscene.model.lamps import Lamps
from elscene.model.show import Show
from elscene.output.rig_record import RigRecorder
from elscene.state_folder import default_state_folder
from elscene.timeline.timeline import Outline
from elscene.wording import counted, printable, quoted

_STYLES = {Verdict.OK: "green", Verdict.UNKNOWN: "bold", Verdict.WARNING: "bold yellow", Verdict.ERROR: "bold red"}
_MARGIN = 11


def doctor_file(path: Path, node: str | None, only: str | None, step_s: float | None, *, simulate: bool) -> int:
    """Gives the exit status. With `step_s`, it walks the lamps."""
    show, report = _open(path), _Report()
    rig = show.rig
    buses = buses_of(rig, node) if simulate else buses_here(rig, node)
    steps = [step for step in plan_walk(rig, show.groups, only) if step.instance.bus in buses] if step_s else []
    if step_s and not steps:
        raise ElsceneError(f"`{only}` has no lamp on this node", "run this on the node that has its chips")
    held = ExitStack()
    with _ended_by_signals() as let_it_finish, exit_hook(held.close), held:
        bench = EmulatedBench(rig) if simulate else RealBench(rig, held)
        try:
            retuned = show.retuned_chips if isinstance(show, Show) else ()
            examination = examine(rig, show.fps, buses, bench, retuned)
            for heading, findings in examination.sections.items():
                report.heading(heading)
                report.add(*findings)
            if step_s:
                if lit_buses := {instance.bus for instance in examination.working if not simulate}:
                    held.enter_context(RigRecorder(default_state_folder(path), path, node).recording(rig, lit_buses))
                walk = Walk(rig, examination.working, bench, step_s)
                held.callback(lambda: report.add(*walk.darken()))
                _walk(walk, steps, show.groups, report)
        finally:
            let_it_finish()
    say((report.summary(), "bold"))
    return 1 if report.counts[Verdict.ERROR] else 0


def _open(path: Path) -> Show | Outline:
    if is_timeline(path):
        return api.read_timeline(path).outline
    show = open_source(path)
    show.require_chips()
    return show


def _walk(walk: Walk, steps: Sequence[Step], groups: Mapping[str, Lamps], report: "_Report") -> None:
    report.heading(f"walk of {counted(sum(map(walk.can_show, steps)), 'step')}; Ctrl-C stops it")
    if left_out := quoted(dict.fromkeys(step.instance.name for step in steps if not walk.can_show(step)), "and"):
        report.add(Finding(Verdict.UNKNOWN, f"it leaves out {left_out}, for the reasons above"))
    for step in filter(walk.can_show, steps):
        # Nothing is printed while a lamp is lit, since a reader that stalls would keep it so.
        report.line("lit", "cyan", " = ".join([step.name, *other_names(step, groups)]))
        if finding := walk.show(step):
            report.add(finding)


class _Report:
    """On standard output. A terminal gets long lines wrapped beside the margin."""

    def __init__(self) -> None:
        self.counts: Counter[Verdict] = Counter()
        self._console = Console(soft_wrap=True)

    def heading(self, text: str) -> None:
        self._console.print(Text(printable(text), "bold"))

    def add(self, *findings: Finding) -> None:
        for finding in findings:
            self.counts[finding.verdict] += 1
            self.line(finding.verdict, _STYLES[finding.verdict], finding.message)
            if finding.cure:
                self.line("  hint", "bold cyan", finding.cure)

    def line(self, label: str, style: str, text: str) -> None:
        console, whole = self._console, Text(printable(text))
        for piece in whole.wrap(console, max(20, console.width - _MARGIN)) if console.is_terminal else [whole]:
            console.print(Text.assemble((f"  {label}".ljust(_MARGIN), style), piece.plain.rstrip()))
            label = ""

    def summary(self) -> str:
        counts = self.counts
        found = [counted(counts[verdict], verdict) for verdict in (Verdict.ERROR, Verdict.WARNING) if counts[verdict]]
        unknown = f"; {counted(counts[Verdict.UNKNOWN], 'thing')} could not be checked" * bool(counts[Verdict.UNKNOWN])
        return f"Found {' and '.join(found) or 'nothing wrong'}{unknown}."


@contextmanager
def _ended_by_signals() -> Iterator[Callable[[], None]]:
    """Only the first signal ends the block, and none after a call to what it gives: darkening is never cut short."""
    is_ending = False

    def let_it_finish() -> None:
        nonlocal is_ending
        is_ending = True

    def end(number: int, frame: object) -> None:
        if not is_ending:
            let_it_finish()
            raise SystemExit(128 + number)

    with ExitStack() as handlers:
        for number in stop_signals():
            handlers.callback(signal.signal, number, signal.signal(number, end))
        yield let_it_finish
