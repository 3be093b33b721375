"""What a daemon tells others about itself: on the `state` topic, over HTTP, and to the program that it runs in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from elscene.daemon.troubles import Trouble
from elscene.engine.playback_state import PlaybackState, Run, Zone
from elscene.engine.prepared_show import PreparedShow
from elscene.engine.upcoming import Upcoming
from elscene.model.show import Show, name_key
from elscene.model.timecode import TimecodeClock
from elscene.model.units import SECOND_NS
from elscene.sources.dmx.status import DmxState
from elscene.sources.readers import ControlState


@dataclass(frozen=True)
class PlayingScene:
    """A scene or a playlist that plays now. Two compare equal if they have the same scene and priority."""

    scene: str
    priority: int
    paused: bool = field(default=False, compare=False)
    position_s: float = field(default=0.0, compare=False)
    """How far it had come at the state's `time_s`."""
    entry: str | None = field(default=None, compare=False)
    """For a playlist, the scene of the entry that plays."""


@dataclass(frozen=True)
class ScheduledScene:
    """A scene that waits for its time."""

    scene: str
    priority: int
    at_s: float
    """The Unix time of its start."""


@dataclass(frozen=True)
class ZoneState:
    """A zone's switch and dimmer. It keeps its level while it is off."""

    on: bool = True
    level: float = 1.0


@dataclass(frozen=True)
class TimecodeState:
    """Whether a timecode runs, and where it stands."""

    playing: bool = False
    position_s: float | None = field(default=None, compare=False)
    """Where it stood at the state's `time_s`, or None if it has not been heard."""


@dataclass(frozen=True)
class DaemonState:
    """A daemon at one moment. It never changes: the daemon makes a new one."""

    playing: tuple[PlayingScene, ...] = ()
    """The scenes that play, from the lowest priority up. One that is fading away is left out."""
    master: float = 1.0
    inputs: Mapping[str, float | bool | str] = field(default_factory=dict)
    chips: Mapping[str, str] = field(default_factory=dict)
    """For each chip, `ok` or the reason why it does not work."""
    paused: bool = False
    scheduled: tuple[ScheduledScene, ...] = ()
    error: str | None = None
    """Why the last edit was not taken, or else that another node's files differ."""
    zones: Mapping[str, ZoneState] = field(default_factory=dict)
    upcoming: tuple[Upcoming, ...] = field(default=(), compare=False)
    """The next things that the clock will do, the soonest first."""
    time_s: float = field(default=0.0, compare=False)
    """The Unix time at which this state was made."""
    dmx: Mapping[str, DmxState] = field(default_factory=dict)
    """Who is sending to each `dmx` source on the network."""
    controls: tuple[ControlState, ...] = ()
    """The devices and ports that bring buttons, encoders, OSC, MIDI and timecode."""
    timecodes: Mapping[str, TimecodeState] = field(default_factory=dict)
    troubles: tuple[Trouble, ...] = ()
    """All that is wrong, each with its cure. What keeps the lamps dark comes first."""


def playing_scene(prepared: PreparedShow, run: Run, at_ns: int) -> PlayingScene:
    timing = prepared.timing(run)
    assert timing
    elapsed_s = prepared.elapsed_s(run, at_ns)
    entry = None if timing.playlist.is_lone_scene else timing.current(elapsed_s).entry.scene.name
    position_s = round(float(timing.position_s(elapsed_s)), 6)
    return PlayingScene(timing.playlist.name, run.priority, run.paused_ns is not None, position_s, entry)


def zone_states(show: Show, playback: PlaybackState) -> dict[str, ZoneState]:
    zones = {name: playback.zones.get(name_key(name), Zone()) for name in show.zones}
    return {name: ZoneState(zone.is_on, zone.level) for name, zone in zones.items()}


def timecode_states(show: Show, clocks: Mapping[str, TimecodeClock], at_ns: int) -> dict[str, TimecodeState]:
    heard = {
        name: TimecodeState(clock.is_running, round(clock.position_at_ns(at_ns) / SECOND_NS, 6))
        for name, clock in clocks.items()
    }
    return {name: heard.get(name, TimecodeState()) for name in show.timecodes}


def state_as_json(state: DaemonState) -> dict[str, Any]:
    """Returns the object that the `state` topic and `/api/state` give."""
    return {
        "playing": [_playing_as_json(each) for each in state.playing],
        "master": state.master,
        "inputs": state.inputs,
        "zones": {name: {"on": zone.on, "level": zone.level} for name, zone in state.zones.items()},
        "chips": state.chips,
        "dmx": {name: _dmx_as_json(each) for name, each in state.dmx.items()},
        "controls": [each._asdict() for each in state.controls],
        "timecodes": {
            name: {"playing": each.playing, "position": each.position_s} for name, each in state.timecodes.items()
        },
        "paused": state.paused,
        "scheduled": [{"scene": each.scene, "priority": each.priority, "at": each.at_s} for each in state.scheduled],
        "upcoming": [
            {"at": each.at_s, "action": each.action, "scene": each.scene, "cause": each.cause}
            for each in state.upcoming
        ],
        "error": state.error,
        "troubles": [each._asdict() for each in state.troubles],
        "time": state.time_s,
    }


def _dmx_as_json(source: DmxState) -> dict[str, Any]:
    senders = [{"name": each.name, "address": each.address, "priority": each.priority} for each in source.senders]
    return {"present": source.present, "senders": senders, "error": source.error}


def _playing_as_json(run: PlayingScene) -> dict[str, Any]:
    return {
        "scene": run.scene,
        "priority": run.priority,
        "paused": run.paused,
        "position": run.position_s,
        "entry": run.entry,
    }
