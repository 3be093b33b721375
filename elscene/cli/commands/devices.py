"""The `elscene devices` command."""


def devices() -> None:
    """List the speakers and microphones."""
    from elscene.cli.work.devices import print_devices

    print_devices()
