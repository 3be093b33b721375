"""The options and help of the commands that run a daemon or talk to one."""

from fractions import Fraction
from pathlib import Path
from typing import Annotated

import typer

from elscene.cli.sound_options import Mute, SpeakerDelay, SpeakerName, loudspeaker
from elscene.cli.times import parse_seconds
from elscene.wording import did_you_mean, listing, printable


def _file_option(what: str, help_text: str) -> object:
    variable = f"ELSCENE_MQTT_{what.upper().replace('-', '_')}"
    return typer.Option(f"--mqtt-{what}", metavar="FILE", readable=False, envvar=variable, help=help_text)


PasswordFile = Annotated[Path | None, _file_option("password-file", "Holds the password, if the URL does not.")]
Authority = Annotated[Path | None, _file_option("ca", "The authority that signed the broker's certificate.")]
Certificate = Annotated[Path | None, _file_option("cert", "This client's certificate.")]
Key = Annotated[Path | None, _file_option("key", "That certificate's key.")]
Url = Annotated[
    str | None,
    typer.Option(
        "--mqtt", metavar="URL", envvar="ELSCENE_MQTT", help="mqtt://HOST, mqtts://USER@HOST:PORT, or embedded."
    ),
]
Node = Annotated[
    str | None,
    typer.Option("--node", metavar="NAME", envvar="ELSCENE_NODE", help="Drive only the buses marked with this node."),
]


def _name_option(help_text: str) -> object:
    return typer.Option("--name", metavar="SHOW", envvar="ELSCENE_NAME", help=help_text)


def serve(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A .scene file.", readable=False)],
    simulate: Annotated[bool, typer.Option("--sim", help="Use emulated chips, and draw them in a terminal.")] = False,
    url: Url = None,
    name: Annotated[str | None, _name_option("The show's name in topics; by default, FILE's.")] = None,
    node: Node = None,
    state_folder: Annotated[
        Path | None, typer.Option("--state-dir", metavar="DIR", readable=False, help="Where to keep the state.")
    ] = None,
    discovery: Annotated[
        str,
        typer.Option(
            "--discovery", metavar="PREFIX", envvar="ELSCENE_DISCOVERY", help="Home Assistant's prefix, or off."
        ),
    ] = "homeassistant",
    mute: Mute = False,
    speaker: SpeakerName = None,
    speaker_delay_s: SpeakerDelay = None,
    password_file: PasswordFile = None,
    ca: Authority = None,
    certificate: Certificate = None,
    key: Key = None,
) -> None:
    """Run a show that MQTT and the clock can trigger."""
    from elscene.cli.serving import Serving, serve_file
    from elscene.daemon.mqtt.broker import Access

    access = Access(url, password_file, ca, certificate, key) if url else None
    prefix = None if discovery.lower() == "off" else discovery.strip("/")
    aloud = loudspeaker(mute, speaker, speaker_delay_s, node)
    serve_file(Serving(file, simulate, access, file.stem if name is None else name, node, state_folder, prefix, aloud))


# For each action: the fields that its words give, how many of those it needs, and its options.
_ACTIONS: dict[str, tuple[tuple[str, ...], int, tuple[str, ...]]] = {
    "play": (("scene",), 1, ("priority", "fade", "at", "in")),
    "stop": (("scene",), 0, ("fade",)),
    "master": (("value",), 1, ("fade",)),
    "input": (("name", "value"), 2, ()),
    **dict.fromkeys(("pause", "resume", "blackout", "reload", "reset", "state"), ((), 0, ())),
}


def _seconds_option(flag: str, help_text: str) -> object:
    return typer.Option(flag, metavar="TIME", parser=parse_seconds, help=help_text)


def send(
    action: Annotated[str, typer.Argument(metavar="ACTION", help="One of those above.")],
    words: Annotated[list[str] | None, typer.Argument(metavar="WORDS", help="What the action takes.")] = None,
    priority: Annotated[int | None, typer.Option("--priority", metavar="N", help="For play; 0 by default.")] = None,
    fade: Annotated[Fraction | None, _seconds_option("--fade", "For play, stop and master, such as 2s.")] = None,
    at: Annotated[float | None, typer.Option("--at", metavar="SECONDS", help="Play at this Unix time.")] = None,
    wait: Annotated[Fraction | None, _seconds_option("--in", "Play this long from now.")] = None,
    url: Url = "mqtt://localhost",
    name: Annotated[str | None, _name_option("The show; by default, the only one that is online.")] = None,
    patience: Annotated[
        Fraction | None, _seconds_option("--timeout", "Wait so long for the reply; 30s by default.")
    ] = None,
    password_file: PasswordFile = None,
    ca: Authority = None,
    certificate: Certificate = None,
    key: Key = None,
) -> None:
    """Give a running daemon a command, or ask for its state.

    \b
    play SCENE        stop [SCENE]    pause    blackout    state
    input NAME VALUE  master LEVEL    resume   reload      reset
    """
    options = {"priority": priority, "fade": fade, "at": at, "in": wait}
    given = {flag: value for flag, value in options.items() if value is not None}
    verb, fields = _request(action.lower(), words or [], given)

    from elscene.cli.sending import send
    from elscene.daemon.mqtt.broker import Access

    access = Access(url or "", password_file, ca, certificate, key)
    raise typer.Exit(send(access, name, float(patience or 30), verb, fields))


def _request(verb: str, given: list[str], options: dict[str, int | float | Fraction]) -> tuple[str, dict[str, object]]:
    if verb == "set":
        is_master = len(given) == 2 and given[0].lower() == "master"
        verb, given = ("master", given[1:]) if is_master else ("input", given)
    if verb not in _ACTIONS:
        hint = did_you_mean(verb, _ACTIONS) or f"choose {listing(_ACTIONS)}"
        raise typer.BadParameter(f"there is no action `{printable(verb.rpartition('@')[2])}`; {hint}")
    names, needed, flags = _ACTIONS[verb]
    if not needed <= len(given) <= len(names):
        form = [name.upper() if place < needed else f"[{name.upper()}]" for place, name in enumerate(names)]
        raise typer.BadParameter(f"write `elscene send {' '.join([verb, *form])}`")
    if stray := [flag for flag in options if flag not in flags]:
        raise typer.BadParameter(f"`{verb}` takes no --{stray[0]}")
    if "at" in options and "in" in options:
        raise typer.BadParameter("give --at or --in, not both")
    numbers = {flag: value if isinstance(value, int) else float(value) for flag, value in options.items()}
    return verb, {**dict(zip(names, given, strict=False)), **numbers}


def blackout(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A .scene file or an .eltl timeline.", readable=False)],
    node: Node = None,
) -> None:
    """Turn a rig's chips off, as after a crash."""
    from elscene.cli.darkening import black_out

    raise typer.Exit(black_out(file, node))
