"""The `elscene check` command."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from elscene.cli.messages import count_findings, say, say_error, say_findings
from elscene.cli.options import (
    AsJson,
    SceneFile,
)
from elscene.errors import ElsceneError
from elscene.model.units import DURATION, FREQUENCY, format_number, format_quantity
from elscene.wording import counted, printable

if TYPE_CHECKING:
    from elscene.model.diagnostic import Diagnostic
    from elscene.model.show import Show


def check(
    file: SceneFile,
    as_json: AsJson = False,
    strict: Annotated[bool, typer.Option("--strict", help="Fail on warnings too.")] = False,
) -> None:
    """List all errors and warnings, and each bus's load."""
    from elscene.cli.file_argument import open_show, with_all_warnings
    from elscene.language.scene_files import as_finding
    from elscene.model.diagnostic import ShowError

    try:
        show = with_all_warnings(open_show(file))
    except ElsceneError as error:
        if not as_json:
            say_error(error)
        elif isinstance(error, ShowError):
            _print_json(error.diagnostics)
        else:
            _print_json([as_finding(file, error)])
        raise typer.Exit(1) from None
    if as_json:
        _print_json(show.warnings)
    else:
        say_findings(show.warnings)
        for line in _loads(show):
            print(printable(line), flush=True)
        contents = f"{counted(len(show.scenes), 'scene')}, {counted(show.rig.lamp_count, 'lamp')}"
        verdict = (count_findings(show.warnings), "bold yellow") if show.warnings else ("no problems", "bold green")
        say(f"{file}: {contents}, ", verdict)
    raise typer.Exit(1 if strict and show.warnings else 0)


def _print_json(findings: Sequence["Diagnostic"]) -> None:
    import json

    for finding in findings:
        fields = {name: getattr(finding, name) for name in ("severity", "code", "message", "file", "line", "column")}
        print(json.dumps(fields | ({"hint": finding.hint} if finding.hint else {})))


def _loads(show: "Show") -> Iterator[str]:
    from elscene.hardware.chips.hv623.chip import Hv623
    from elscene.hardware.chips.hv623.limits import link_load
    from elscene.hardware.chips.hv623.scan import Scan
    from elscene.hardware.wiring_checks import bus_load
    from elscene.model.rig import I2cBus

    retuned = show.retuned_chips
    fps = format_number(show.fps)
    for name, bus in show.rig.buses.items():
        instances = show.rig.instances_on(name)
        lead = f"bus {name} ({bus.device}, {counted(len(instances), 'chip')})"
        if isinstance(bus, I2cBus):
            load = bus_load(show.rig, name, bus, show.fps, retuned)
            clock = format_quantity(bus.clock_hz, FREQUENCY)
            wire_ms = float(load.wire_s) * 1000
            yield f"{lead}: load {float(load.share):.1%}, {wire_ms:.2f}ms a frame at {clock} and {fps} fps"
        elif instances and isinstance(instances[0].chip, Hv623):
            scan = Scan(instances[0].chip)
            link = link_load(scan, show.fps)
            yield (
                f"{lead}: load {float(link.share):.1%}, {float(link.bytes_a_second) / 1000:.1f} kB/s at {fps} fps; "
                f"refresh {float(scan.refresh_hz):.0f}Hz, {format_quantity(scan.line_s, DURATION)} a line"
            )
        else:
            pixels = sum(instance.chip.lamp_count for instance in instances)
            yield f"{lead}: load {float(pixels * show.fps) / 1000:.1f} kB/s, {counted(pixels, 'pixel')} at {fps} fps"
