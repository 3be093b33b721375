"""The `elscene serve` command."""

from pathlib import Path
from typing import Annotated

import typer

from elscene.cli.options import (
    DaemonNode,
    HttpToken,
    HttpTokenFile,
    MqttCaFile,
    MqttCertificateFile,
    MqttKeyFile,
    MqttPasswordFile,
    MqttUrl,
    Mute,
    SceneFile,
    SpeakerDelay,
    SpeakerName,
    http_option,
    show_name_option,
    state_folder_option,
)


def serve(
    file: SceneFile,
    simulate: Annotated[bool, typer.Option("--sim", help="Use emulated chips, and draw them in a terminal.")] = False,
    url: MqttUrl = None,
    http: Annotated[str | None, http_option("HOST:PORT", "Serve a page and an API; PORT alone is local.")] = None,
    name: Annotated[str | None, show_name_option("The show's name in topics; by default, FILE's.")] = None,
    node: DaemonNode = None,
    state_folder: Annotated[Path | None, state_folder_option("Where to keep the state and the last good show.")] = None,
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
    password_file: MqttPasswordFile = None,
    ca: MqttCaFile = None,
    certificate: MqttCertificateFile = None,
    key: MqttKeyFile = None,
    token: HttpToken = None,
    token_file: HttpTokenFile = None,
) -> None:
    """Run a show that MQTT, a browser and the clock can trigger."""
    from elscene.cli.terminal_daemon import serve_until_stopped
    from elscene.daemon.mqtt.broker_settings import BrokerOptions
    from elscene.daemon.service import ServeOptions
    from elscene.output.sound_output import SpeakerSettings

    options = ServeOptions(
        path=file,
        simulate=simulate,
        mqtt=BrokerOptions(url, password_file, ca, certificate, key) if url else None,
        http=http,
        http_token=token,
        http_token_file=token_file,
        name=name,
        node=node,
        state_folder=state_folder,
        discovery=discovery,
        limits_flashes=limits_flashes,
        speaker=SpeakerSettings.from_options(mute, speaker, speaker_delay_s, node),
    )
    serve_until_stopped(options)
