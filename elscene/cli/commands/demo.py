"""The `elscene demo` command."""

import typer

from elscene.cli.options import Duration


def demo(duration: Duration = None) -> None:
    """Play the bundled show on emulated chips."""
    from elscene.cli.terminal_player import play_file
    from elscene.files import bundled

    raise typer.Exit(play_file(bundled("scenes/demo.scene"), None, None, duration, simulate=True))
