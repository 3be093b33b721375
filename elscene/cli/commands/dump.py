"""The `elscene dump` command."""

import sys
from collections import deque
from collections.abc import Iterable
from typing import TYPE_CHECKING

from elscene.cli.messages import progress_bar
from elscene.cli.options import AsJson, Duration, MicrophoneFile, Now, SceneName, SceneOrTimelineFile, Start
from elscene.model.units import format_clock
from elscene.wording import printable

if TYPE_CHECKING:
    from elscene.rehearsal.rehearsal import Published
    from elscene.timeline.timeline import Command, Timeline

_COMMANDS_PER_PROGRESS_UPDATE = 1000


def dump(
    file: SceneOrTimelineFile,
    scene: SceneName = None,
    start: Start = None,
    duration: Duration = None,
    as_json: AsJson = False,
    microphone_file: MicrophoneFile = None,
    now: Now = None,
) -> None:
    """Print the commands that the chips would get."""
    from elscene.cli.file_argument import open_timeline, read_now_ns, stretch, warn_of_live_sources

    timeline = open_timeline(file, scene, microphone_file, read_now_ns(now))
    warn_of_live_sources(timeline)
    print_commands(timeline, timeline.own_frames(*stretch(timeline, start, duration)), as_json=as_json)


def print_commands(
    timeline: "Timeline", frames: range, *, as_json: bool, published: Iterable["Published"] = ()
) -> None:
    """Prints the set-up, the commands for these frames and the shutdown, as a table or as one JSON object a line.

    A rehearsal's `published` messages come before the commands of their frames.
    """
    import json

    messages = deque(published)

    table = _Table(timeline, frames)
    records = _Records(timeline)
    if not as_json:
        print(table.heading)
    # A bar would be drawn across the lines, unless they go to a file.
    with progress_bar("Dumping", wanted=sys.stdout.seekable() and not sys.stdout.isatty()) as on_progress:
        for count, command in enumerate(timeline.commands_for(frames)):
            while messages and (
                command.phase == "shutdown" or (command.phase == "show" and messages[0].frame <= (command.frame or 0))
            ):
                frame, message = messages.popleft()
                fields = {"phase": "publish", "frame": frame, "topic": message.topic, "payload": message.payload}
                print(json.dumps(fields | ({"retain": True} if message.retains else {})))
            print(json.dumps(records.fields(command)) if as_json else table.row(command))
            if command.frame is not None and count % _COMMANDS_PER_PROGRESS_UPDATE == 0:
                on_progress(command.frame - frames.start, len(frames))


class _Records:
    """Turns commands, in their order, into the objects of `--json`."""

    def __init__(self, timeline: "Timeline") -> None:
        self._chips = {instance.name: instance.chip for instance in timeline.outline.rig.instances}
        self._codes = {name: [0] * chip.lamp_count for name, chip in self._chips.items()}

    def fields(self, command: "Command") -> dict[str, object]:
        fields: dict[str, object] = {"phase": command.phase}
        if command.frame is not None:
            fields["frame"] = command.frame
        fields["chip"] = command.chip
        if command.pin:
            return fields | {"pin": command.pin, "value": command.value}
        if command.address is None:
            return fields | {"codes": list(command.data)}
        fields |= {"address": command.address, "data": command.data.hex()}
        if codes := self._chips[command.chip].codes_after(command.data, self._codes[command.chip]):
            fields["codes"] = self._codes[command.chip] = codes
        return fields


class _Table:
    """Formats commands as rows, in columns that are wide enough for all the frames."""

    def __init__(self, timeline: "Timeline", frames: range) -> None:
        self._fps = timeline.fps
        self._chips = {instance.name: instance.chip for instance in timeline.outline.rig.instances}
        self._time_width = len(format_clock(frames[-1] / self._fps))
        self._frame_width = max(len("frame"), len(str(frames[-1])))
        self._name_width = max(len("chip"), *map(len, self._chips))
        self.heading = self._line("time", "frame", "chip", "to", "bytes", "meaning")

    def row(self, command: "Command") -> str:
        if command.pin:
            meaning = _describe_pin(command)
        else:
            meaning = self._chips[command.chip].describe(command.data).replace("\n", "\n    ")
        address, data = ("", "") if command.address is None else (f"0x{command.address:02X}", command.data.hex())
        if command.frame is None:
            return self._line(command.phase, "", command.chip, address, data, meaning)
        return self._line(
            format_clock(command.frame / self._fps), str(command.frame), command.chip, address, data, meaning
        )

    def _line(self, time: str, frame: str, chip: str, address: str, data: str, meaning: str) -> str:
        when = f"{time:{self._time_width}}  {frame:>{self._frame_width}}"
        return f"{when}  {printable(chip):{self._name_width}}  {address:4}  {data:18}  {meaning}"


def _describe_pin(command: "Command") -> str:
    from elscene.hardware.chips.hv881.chip import SEL_CYCLES_PER_LAMP_CYCLE

    if command.pin == "enable":
        return "enable line high, waking" if command.value else "enable line low, asleep"
    lamp_hz = command.value // SEL_CYCLES_PER_LAMP_CYCLE
    return f"frequency {lamp_hz}Hz, SEL at {command.value}Hz" if command.value else "SEL stopped"
