"""The options and help of the commands that run a daemon or talk to one."""

from fractions import Fraction
from pathlib import Path
from typing import Annotated

import typer

from elscene.cli.durations import parse_seconds
from elscene.cli.sound_options import Mute, SpeakerDelay, SpeakerName, loudspeaker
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
Token = Annotated[
    str | None,
    typer.Option("--http-token", metavar="TOKEN", help="The page's token; ELSCENE_HTTP_TOKEN hides it better."),
]
TokenFile = Annotated[
    Path | None,
    typer.Option(
        "--http-token-file", metavar="FILE", readable=False, envvar="ELSCENE_HTTP_TOKEN_FILE", help="Holds the token."
    ),
]


def _http_option(metavar: str, help_text: str) -> object:
    return typer.Option("--http", metavar=metavar, envvar="ELSCENE_HTTP", help=help_text)


def _name_option(help_text: str) -> object:
    return typer.Option("--name", metavar="SHOW", envvar="ELSCENE_NAME", help=help_text)


def _state_option(help_text: str) -> object:
    return typer.Option("--state-dir", metavar="DIR", readable=False, help=help_text)


def serve(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A .scene file.", readable=False)],
    simulate: Annotated[bool, typer.Option("--sim", help="Use emulated chips, and draw them in a terminal.")] = False,
    url: Url = None,
    http: Annotated[str | None, _http_option("HOST:PORT", "Serve a page and an API; PORT alone is local.")] = None,
    name: Annotated[str | None, _name_option("The show's name in topics; by default, FILE's.")] = None,
    node: Node = None,
    state_folder: Annotated[Path | None, _state_option("Where to keep the state and the last good show.")] = None,
    discovery: Annotated[
        str,
        typer.Option(
            "--discovery", metavar="PREFIX", envvar="ELSCENE_DISCOVERY", help="Home Assistant's prefix, or off."
        ),
    ] = "homeassistant",
    limits_flashes: Annotated[
        bool,
        typer.Option("--limit-flashes", envvar="ELSCENE_LIMIT_FLASHES", help="Allow no more than 3 flashes a second."),
    ] = False,
    mute: Mute = False,
    speaker: SpeakerName = None,
    speaker_delay_s: SpeakerDelay = None,
    password_file: PasswordFile = None,
    ca: Authority = None,
    certificate: Certificate = None,
    key: Key = None,
    token: Token = None,
    token_file: TokenFile = None,
) -> None:
    """Run a show that MQTT, a browser and the clock can trigger."""
    from elscene.cli.commands.serve import Serving, serve_file
    from elscene.daemon.mqtt.broker_settings import BrokerOptions
    from elscene.web.address import find_token, parse_address

    address = parse_address(http, find_token(token, token_file)) if http else None
    access = BrokerOptions(url, password_file, ca, certificate, key) if url else None
    prefix = None if discovery.lower() == "off" else discovery.strip("/")
    aloud = loudspeaker(mute, speaker, speaker_delay_s, node)
    name = file.stem if name is None else name
    serve_file(Serving(file, simulate, access, name, node, state_folder, prefix, aloud, address, limits_flashes))


# For each action: the fields that its words give, how many of those it needs, and its options.
_ACTIONS: dict[str, tuple[tuple[str, ...], int, tuple[str, ...]]] = {
    "play": (("scene",), 1, ("priority", "fade", "at", "in")),
    "stop": (("scene",), 0, ("fade",)),
    "master": (("value",), 1, ("fade",)),
    "input": (("name", "value"), 2, ()),
    "publish": (("topic", "payload"), 1, ()),
    **dict.fromkeys(("pause", "resume", "blackout", "reload", "reset", "state"), ((), 0, ())),
}


def _seconds_option(flag: str, help_text: str) -> object:
    return typer.Option(flag, metavar="TIME", parser=parse_seconds, help=help_text)


def send(
    context: typer.Context,
    action: Annotated[
        str, typer.Argument(metavar="ACTION", autocompletion=lambda: list(_ACTIONS), help="One of those above.")
    ],
    words: Annotated[list[str] | None, typer.Argument(metavar="WORDS", help="What the action takes.")] = None,
    priority: Annotated[int | None, typer.Option("--priority", metavar="N", help="For play; 0 by default.")] = None,
    fade: Annotated[Fraction | None, _seconds_option("--fade", "For play, stop and master, such as 2s.")] = None,
    at: Annotated[float | None, typer.Option("--at", metavar="SECONDS", help="Play at this Unix time.")] = None,
    wait: Annotated[Fraction | None, _seconds_option("--in", "Play this long from now.")] = None,
    url: Url = "mqtt://localhost",
    http: Annotated[str | None, _http_option("URL", "The daemon's page, in place of a broker.")] = None,
    name: Annotated[str | None, _name_option("The show; by default, the only one that is online.")] = None,
    patience: Annotated[
        Fraction | None, _seconds_option("--timeout", "Wait so long for the reply; 30s by default.")
    ] = None,
    password_file: PasswordFile = None,
    ca: Authority = None,
    certificate: Certificate = None,
    key: Key = None,
    token: Token = None,
    token_file: TokenFile = None,
) -> None:
    """Give a running daemon a command, or ask for its state.

    \b
    play SCENE        stop [SCENE]    pause    blackout    state
    input NAME VALUE  master LEVEL    resume   reload      reset
    publish TOPIC [PAYLOAD]
    """
    options = {"priority": priority, "fade": fade, "at": at, "in": wait}
    given = {flag: value for flag, value in options.items() if value is not None}
    verb, fields = _request(action.lower(), words or [], given)

    from elscene.cli.commands.send import send
    from elscene.daemon.http.client import find_site
    from elscene.daemon.mqtt.broker_settings import BrokerOptions
    from elscene.web.address import find_token

    site = find_site(http, find_token(token, token_file)) if http and _prefers_http(context) else None
    way = site or BrokerOptions(url or "", password_file, ca, certificate, key)
    raise typer.Exit(send(way, name, float(patience or 30), verb, fields))


def _prefers_http(context: typer.Context) -> bool:
    """An option comes before a variable. Of two variables, the broker's wins, since it reaches every node."""
    mqtt, http = (getattr(context.get_parameter_source(name), "name", None) for name in ("url", "http"))
    if mqtt == http == "COMMANDLINE":
        raise typer.BadParameter("give --mqtt or --http, not both")
    return http == "COMMANDLINE" or mqtt == "DEFAULT"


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
    state_folder: Annotated[Path | None, _state_option("Where `serve` kept the rig that it last played.")] = None,
) -> None:
    """Turn a rig's chips off, as after a crash."""
    from elscene.cli.commands.blackout import black_out

    raise typer.Exit(black_out(file, node, state_folder))
