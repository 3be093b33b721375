"""The `elscene lsp` command."""

from typing import Annotated

import typer


def lsp(stdio: Annotated[bool, typer.Option("--stdio", hidden=True)] = True) -> None:
    """Be an editor's language server."""
    from elscene.lsp import serve_editor

    raise typer.Exit(serve_editor())
