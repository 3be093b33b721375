"""The arguments and options that several commands share."""

from fractions import Fraction
from pathlib import Path
from typing import Annotated

import typer

from elscene.cli.completion import scene_names
from elscene.cli.durations import Time, parse_time
from elscene.model.units import FIXED_UNITS
from elscene.wording import printable

_MAX_SPEAKER_DELAY_S = 2

SceneFile = Annotated[Path, typer.Argument(metavar="FILE", help="A .scene file.", readable=False)]
SceneOrTimelineFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="A .scene file or an .eltl timeline.", readable=False)
]


def scene_option(help_text: str) -> object:
    return typer.Option("--scene", "-s", metavar="NAME", autocompletion=scene_names, help=help_text)


SceneName = Annotated[str | None, scene_option("The scene or playlist; by default `main`, or the only one.")]
Start = Annotated[
    Time | None, typer.Option("--from", metavar="TIME", parser=parse_time, help="Start here, such as 1:30 or 8bars.")
]
Duration = Annotated[
    Time | None, typer.Option("--for", metavar="TIME", parser=parse_time, help="Stop after this long, such as 10s.")
]
Width = Annotated[
    int | None, typer.Option("--width", metavar="PIXELS", min=64, max=4096, help="Of a .gif, .mp4 or .png.")
]
Now = Annotated[
    str | None, typer.Option("--now", metavar="DATE", help="The local time of frame 0, such as 2026-12-24T17:59:50.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]


def _parse_speaker_delay(text: str) -> Fraction:
    time = parse_time(text.strip().removeprefix("-"))
    if time.unit not in FIXED_UNITS or (delay_s := time.number * FIXED_UNITS[time.unit][0]) > _MAX_SPEAKER_DELAY_S:
        raise typer.BadParameter(f"`{printable(text)}` is not from -2s to 2s; write one such as 180ms")
    return -delay_s if text.strip().startswith("-") else delay_s


Mute = Annotated[bool, typer.Option("--mute", envvar="ELSCENE_MUTE", help="Play no sound.")]
SpeakerName = Annotated[
    str | None, typer.Option("--speaker", metavar="NAME", envvar="ELSCENE_SPEAKER", help="A part of the device's name.")
]
SpeakerDelay = Annotated[
    Fraction | None,
    typer.Option(
        "--speaker-delay",
        metavar="TIME",
        parser=_parse_speaker_delay,
        envvar="ELSCENE_SPEAKER_DELAY",
        help="How late the speaker sounds, such as 180ms for Bluetooth.",
    ),
]
MicrophoneFile = Annotated[
    Path | None,
    typer.Option("--microphone", metavar="FILE", readable=False, help="A sound file that stands in for microphones."),
]


def _mqtt_file_option(what: str, help_text: str) -> object:
    variable = f"ELSCENE_MQTT_{what.upper().replace('-', '_')}"
    return typer.Option(f"--mqtt-{what}", metavar="FILE", readable=False, envvar=variable, help=help_text)


MqttPasswordFile = Annotated[
    Path | None, _mqtt_file_option("password-file", "Holds the password, if the URL does not.")
]
MqttCaFile = Annotated[Path | None, _mqtt_file_option("ca", "The authority that signed the broker's certificate.")]
MqttCertificateFile = Annotated[Path | None, _mqtt_file_option("cert", "This client's certificate.")]
MqttKeyFile = Annotated[Path | None, _mqtt_file_option("key", "That certificate's key.")]
MqttUrl = Annotated[
    str | None,
    typer.Option(
        "--mqtt", metavar="URL", envvar="ELSCENE_MQTT", help="mqtt://HOST, mqtts://USER@HOST:PORT, or embedded."
    ),
]
DaemonNode = Annotated[
    str | None,
    typer.Option("--node", metavar="NAME", envvar="ELSCENE_NODE", help="Drive only the buses marked with this node."),
]
HttpToken = Annotated[
    str | None,
    typer.Option("--http-token", metavar="TOKEN", help="The page's token; ELSCENE_HTTP_TOKEN hides it better."),
]
HttpTokenFile = Annotated[
    Path | None,
    typer.Option(
        "--http-token-file", metavar="FILE", readable=False, envvar="ELSCENE_HTTP_TOKEN_FILE", help="Holds the token."
    ),
]


def http_option(metavar: str, help_text: str) -> object:
    return typer.Option("--http", metavar=metavar, envvar="ELSCENE_HTTP", help=help_text)


def show_name_option(help_text: str) -> object:
    return typer.Option("--name", metavar="SHOW", envvar="ELSCENE_NAME", help=help_text)


def state_folder_option(help_text: str) -> object:
    return typer.Option("--state-dir", metavar="DIR", readable=False, help=help_text)
