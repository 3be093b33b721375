"""The `elscene dump` command."""

from elscene.cli.options import AsJson, Duration, MicrophoneFile, SceneName, SceneOrTimelineFile, Start


def dump(
    file: SceneOrTimelineFile,
    scene: SceneName = None,
    start: Start = None,
    duration: Duration = None,
    as_json: AsJson = False,
    stand_in: MicrophoneFile = None,
) -> None:
    """Print the commands that the chips would get."""
    from elscene.cli.work.dump import dump_file

    dump_file(file, scene, start, duration, stand_in, as_json=as_json)
