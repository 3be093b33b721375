"""The `elscene firmware` command."""

from typing import Annotated

import typer

from elscene.cli.messages import say


def firmware(
    port: Annotated[
        str | None, typer.Argument(metavar="[PORT]", help="Such as /dev/ttyACM0; by default, the only Pico.")
    ] = None,
) -> None:
    """Install or update a panel's scan engine on a Pico."""
    from elscene.hardware.firmware_installer import install_firmware

    install_firmware(port, say)
