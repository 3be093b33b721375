"""The `elscene firmware` command."""

from typing import Annotated

import typer


def firmware(
    port: Annotated[
        str | None, typer.Argument(metavar="[PORT]", help="Such as /dev/ttyACM0; by default, the only Pico.")
    ] = None,
) -> None:
    """Install or update a panel's scan engine on a Pico."""
    from elscene.cli.work.firmware import install_firmware

    install_firmware(port)
