"""The `elscene play` command."""

from typing import Annotated

import typer

from elscene.cli.options import (
    Duration,
    MicrophoneFile,
    Mute,
    SceneName,
    SceneOrTimelineFile,
    SpeakerDelay,
    SpeakerName,
    Start,
)


def play(
    file: SceneOrTimelineFile,
    scene: SceneName = None,
    simulate: Annotated[bool, typer.Option("--sim", help="Use emulated chips, and draw them.")] = False,
    start: Start = None,
    duration: Duration = None,
    node: Annotated[
        str | None, typer.Option("--node", metavar="NAME", help="Drive only the buses marked with this node.")
    ] = None,
    reset: Annotated[
        bool, typer.Option("--reset", help="Pulse the chips' reset lines first, as after overheating.")
    ] = False,
    mute: Mute = False,
    speaker: SpeakerName = None,
    speaker_delay_s: SpeakerDelay = None,
    microphone_file: MicrophoneFile = None,
) -> None:
    """Play one scene. Ctrl-C stops it, and the lamps go dark."""
    from elscene.cli.terminal_player import play_file
    from elscene.output.sound_output import SpeakerSettings

    raise typer.Exit(
        play_file(
            file,
            scene,
            start,
            duration,
            simulate=simulate,
            node=node,
            reset=reset,
            speaker=SpeakerSettings.from_options(mute, speaker, speaker_delay_s, node),
            microphone_file=microphone_file,
        )
    )
