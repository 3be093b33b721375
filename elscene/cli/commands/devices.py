"""The `elscene devices` command."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Annotated

import typer

from elscene.cli.durations import parse_seconds
from elscene.cli.messages import say_warning
from elscene.wording import counted, printable


def devices(
    watch: Annotated[bool, typer.Option("--watch", help="Print the events that arrive, until Ctrl-C.")] = False,
    length_s: Annotated[
        Fraction | None,
        typer.Option("--for", metavar="TIME", parser=parse_seconds, help="Stop watching after this long, such as 10s."),
    ] = None,
    midi: Annotated[
        list[str] | None, typer.Option("--midi", metavar="DEVICE", help="Watch this path, or this part of a name.")
    ] = None,
    baud: Annotated[
        int | None, typer.Option("--baud", metavar="SPEED", help="Of a serial port for MIDI; by default 31250.")
    ] = None,
    osc: Annotated[list[int] | None, typer.Option("--osc", metavar="PORT", help="Watch OSC on this UDP port.")] = None,
    listen: Annotated[
        str | None, typer.Option("--listen", metavar="ADDRESS", help="Hear OSC and Art-Net only on this local address.")
    ] = None,
    ltc: Annotated[
        list[str] | None,
        typer.Option("--ltc", metavar="INPUT", help='Watch LTC on this sound input; "" is the default.'),
    ] = None,
    artnet: Annotated[bool, typer.Option("--artnet", help="Watch Art-Net's timecode.")] = False,
    button: Annotated[
        list[str] | None, typer.Option("--button", metavar="LINE", help="Watch a button on this GPIO line.")
    ] = None,
) -> None:
    """List the speakers, microphones and MIDI devices, or print what controls send.

    --watch hears every raw MIDI device, and OSC on port 9000. With --midi, --osc, --ltc, --artnet or --button, it
    hears only what those name. Every option implies --watch.
    """
    if not (watch or artnet) and all(each is None for each in (length_s, midi, baud, osc, listen, ltc, button)):
        _list_sound_devices()
        _list_midi_devices()
        return
    from elscene.cli.watching.watched import checked_options
    from elscene.cli.watching.watcher import print_events

    print_events(checked_options(midi or [], baud, osc or [], listen or "", ltc or [], artnet, button or []), length_s)


def _list_sound_devices() -> None:
    from elscene.hardware.sound.devices import NOUNS, Direction, MissingLibraryError, list_devices

    directions: tuple[Direction, ...] = ("output", "input")
    try:
        # Both lists are fetched first, so that an error leaves no half of the output.
        by_direction = {direction: list_devices(direction) for direction in directions}
    except MissingLibraryError as error:
        say_warning(f"speakers and microphones are not listed: {error.message}; {error.hint}")
        return
    for direction, found in by_direction.items():
        lines = (
            f"{each.name}  ({counted(each.channels, 'channel')}, {each.rate_hz} Hz{', the default' * each.is_default})"
            for each in found
        )
        _print_list(f"{NOUNS[direction].capitalize()}s", lines)


def _list_midi_devices() -> None:
    from elscene.sources.midi.devices import raw_devices, serial_ports

    _print_list("MIDI devices", (f"{each.name}  ({each.alsa_name}, {each.path})" for each in raw_devices()))
    ports = (f"{each.path}  ({each.description})" if each.description else str(each.path) for each in serial_ports())
    _print_list("Serial ports, which can carry MIDI", ports)


def _print_list(heading: str, lines: Iterable[str]) -> None:
    print(f"{heading}:" + ("".join(f"\n  {printable(line)}" for line in lines) or " none"))
