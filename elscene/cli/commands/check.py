"""The `elscene check` command."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from elscene.cli.messages import count_findings, say, say_error, say_findings
from elscene.cli.options import AsJson, SceneFile
from elscene.errors import ElsceneError
from elscene.wording import counted, printable

if TYPE_CHECKING:
    from elscene.model.diagnostic import Diagnostic


def check(
    file: SceneFile,
    as_json: AsJson = False,
    strict: Annotated[bool, typer.Option("--strict", help="Fail on warnings too.")] = False,
) -> None:
    """List all errors and warnings, and each bus's load."""
    from elscene.cli.file_argument import open_show, with_all_warnings
    from elscene.hardware.wiring_checks import describe_loads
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
        for line in describe_loads(show.rig, show.fps, show.retuned_chips):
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
