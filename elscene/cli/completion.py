"""Supplies the names of examples and scenes for a shell's Tab completion."""

from contextlib import suppress
from pathlib import Path

import typer

from elscene.errors import ElsceneError


def example_names() -> list[tuple[str, str]]:
    from elscene.examples import summaries

    return list(summaries().items())


def scene_names(context: typer.Context) -> list[str]:
    """Returns the scenes that need no arguments. It only parses the file, so Tab never waits for sound analysis."""
    from elscene.language.diagnostics import DiagnosticCollector
    from elscene.language.parse import syntax
    from elscene.language.scene_files import refuse_endless
    from elscene.language.used_files import UsedFiles

    # An option that lacks its value stops the parser before it has taken the file.
    with suppress(ElsceneError, OSError, IndexError):
        refuse_endless(path := Path(context.params.get("file") or context.args[0]).expanduser())
        scenes = (
            each for each in UsedFiles(path, DiagnosticCollector(), {}).declarations if isinstance(each, syntax.Scene)
        )
        return [scene.name.text for scene in scenes if all(each.default for each in scene.parameters)]
    return []
