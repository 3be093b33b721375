"""Supplies the names of examples and scenes for a shell's Tab completion."""

from contextlib import suppress
from pathlib import Path

import typer

from elscene.errors import ElsceneError


def example_names() -> list[tuple[str, str]]:
    from elscene.examples import summaries

    return list(summaries().items())


def scene_names(context: typer.Context) -> list[str]:
    """Returns the playlists, and the scenes that need no arguments.

    It only parses the file, so Tab never waits for sound analysis.
    """
    from elscene.language.diagnostics import DiagnosticCollector
    from elscene.language.parse import syntax
    from elscene.language.scene_files import refuse_endless
    from elscene.language.used_files import UsedFiles

    # An option that lacks its value stops the parser before it has taken the file.
    with suppress(ElsceneError, OSError, IndexError):
        refuse_endless(path := Path(context.params.get("file") or context.args[0]).expanduser())
        return [
            each.name.text
            for each in UsedFiles(path, DiagnosticCollector(), {}).declarations
            if isinstance(each, syntax.Scene | syntax.Playlist) and all(given.default for given in each.parameters)
        ]
    return []
