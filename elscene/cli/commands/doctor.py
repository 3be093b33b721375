"""The `elscene doctor` command."""

from fractions import Fraction
from typing import Annotated

import typer

from elscene.cli.durations import parse_seconds
from elscene.cli.messages import say
from elscene.cli.options import SceneOrTimelineFile


def doctor(
    file: SceneOrTimelineFile,
    walk: Annotated[bool, typer.Option("--walk", help="Then light each lamp in turn, and print its name.")] = False,
    group: Annotated[str | None, typer.Option("--group", metavar="NAME", help="Walk only this group or chip.")] = None,
    step_s: Annotated[
        Fraction | None,
        typer.Option("--each", metavar="TIME", parser=parse_seconds, help="Walk at this pace; by default 1s a lamp."),
    ] = None,
    node: Annotated[
        str | None, typer.Option("--node", metavar="NAME", help="Check only the buses marked with this node.")
    ] = None,
    simulate: Annotated[bool, typer.Option("--sim", help="Use emulated chips.")] = False,
) -> None:
    """Check a rig's wiring, and say how to mend it. Only a walk lights lamps."""
    from elscene.cli.doctor_report import DoctorReport
    from elscene.cli.file_argument import open_show_or_timeline
    from elscene.cli.stop_signals import exit_on_first_signal
    from elscene.doctor.check_and_walk import check_and_walk
    from elscene.doctor.findings import CheckStatus
    from elscene.doctor.walk import MIN_STEP_S

    if step_s is not None and step_s < MIN_STEP_S:
        raise typer.BadParameter(f"lamps would flash; give {MIN_STEP_S}s or more", param_hint="--each")
    walks = walk or group is not None or step_s is not None
    loaded = open_show_or_timeline(file)
    report = DoctorReport()
    with exit_on_first_signal() as ignore_signals:
        check_and_walk(
            file,
            loaded,
            report,
            node=node,
            group=group,
            step_s=float(step_s or 1) if walks else None,
            simulate=simulate,
            before_cleanup=ignore_signals,
        )
    say((report.summary(), "bold"))
    raise typer.Exit(1 if report.counts[CheckStatus.ERROR] else 0)
