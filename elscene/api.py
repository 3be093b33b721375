"""The functions that `elscene` exports."""

from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from elscene.atomic_write import refuse_to_overwrite
from elscene.checks import checked_show
from elscene.engine.player import Report, make_player
from elscene.file_loader import load_timeline_file
from elscene.language.builtins.sound import MediaOptions
from elscene.language.diagnostics import DiagnosticCollector
from elscene.local_time import unix_time_ns
from elscene.model.show import Show
from elscene.output.sound_output import SpeakerSettings
from elscene.timeline import stored
from elscene.timeline.rendered import RenderedTimeline
from elscene.timeline.timeline import Seconds, Timeline, exact

if TYPE_CHECKING:
    from elscene.daemon.python_api import DaemonHandle


def load_show(path: str | PathLike[str], *, microphone: str | PathLike[str] | None = None) -> Show:
    """Read and check a scene file. Raises `ShowError`, with every finding, if it has errors.

    `microphone` is a sound file that stands in for the show's microphones.
    """
    return checked_show(Path(path), DiagnosticCollector(), MediaOptions(_optional_path(microphone)))


def compile_scene(
    show: Show, scene: str | None = None, *, duration_s: Seconds | None = None, now: datetime | None = None
) -> Timeline:
    """Return the timeline of a scene or a playlist: by default `main`, or else the only one.

    A duration ends it at the latest. `now` is the date and time of frame 0, by default the present.
    """
    start_ns = None if now is None else unix_time_ns(now)
    return RenderedTimeline(show, show.scene(scene), None if duration_s is None else exact(duration_s), None, start_ns)


def write_timeline(
    timeline: Timeline, path: str | PathLike[str], *, on_progress: Callable[[int, int], None] | None = None
) -> None:
    """Write an `.eltl` file, whole or not at all. `on_progress` gets the frames done and the frames in all."""
    if isinstance(timeline, RenderedTimeline):
        refuse_to_overwrite(Path(path), timeline.show.files, "give the timeline a name that ends in .eltl")
    stored.write(timeline, Path(path), on_progress)


def read_timeline(path: str | PathLike[str]) -> Timeline:
    """Open an `.eltl` file. Raises `TimelineError` if it is cut off or altered."""
    return load_timeline_file(Path(path))


async def play(
    timeline: Timeline,
    *,
    simulate: bool = False,
    start_s: Seconds = 0,
    duration_s: Seconds | None = None,
    node: str | None = None,
    mute: bool = False,
    speaker: str = "",
    speaker_delay_s: Seconds = 0,
) -> Report:
    """Play until the timeline or the duration ends, or the task is cancelled. The lamps then go dark."""
    player, _ = make_player(
        timeline,
        timeline.frames(start_s, duration_s),
        simulate=simulate,
        node=node,
        speaker=SpeakerSettings.from_options(mute, speaker, speaker_delay_s, node),
    )
    return await player.run()


def serve(
    path: str | PathLike[str],
    *,
    simulate: bool = False,
    mqtt: str | None = None,
    http: str | int | None = None,
    name: str | None = None,
    node: str | None = None,
    state_dir: str | PathLike[str] | None = None,
    discovery: str | None = "homeassistant",
    limit_flashes: bool = False,
    mute: bool = False,
    speaker: str = "",
    speaker_delay_s: Seconds = 0,
    mqtt_password_file: str | PathLike[str] | None = None,
    mqtt_ca: str | PathLike[str] | None = None,
    mqtt_cert: str | PathLike[str] | None = None,
    mqtt_key: str | PathLike[str] | None = None,
    http_token: str | None = None,
    http_token_file: str | PathLike[str] | None = None,
) -> "AbstractAsyncContextManager[DaemonHandle]":
    """Run a show's daemon in this program, for the length of an `async with` block. The lamps then go dark.

        async with elscene.serve("show.scene", simulate=True) as daemon:
            await daemon.play("alert", priority=10)

    The options are those of `elscene serve`. Entering the block raises `ElsceneError` if the daemon cannot start.
    """
    # Programs that only compile or play need not wait for the MQTT library.
    from elscene.daemon.mqtt.broker_settings import BrokerOptions
    from elscene.daemon.python_api import embedded_daemon
    from elscene.daemon.service import ServeOptions

    broker_files = map(_optional_path, (mqtt_password_file, mqtt_ca, mqtt_cert, mqtt_key))
    options = ServeOptions(
        path=Path(path),
        simulate=simulate,
        mqtt=BrokerOptions(mqtt, *broker_files) if mqtt else None,
        http=None if http is None else str(http),
        http_token=http_token,
        http_token_file=_optional_path(http_token_file),
        name=name,
        node=node,
        state_folder=_optional_path(state_dir),
        discovery=discovery,
        limits_flashes=limit_flashes,
        speaker=SpeakerSettings.from_options(mute, speaker, speaker_delay_s, node),
    )
    return embedded_daemon(options)


def _optional_path(path: str | PathLike[str] | None) -> Path | None:
    return None if path is None else Path(path)
