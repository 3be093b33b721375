"""Finds the scene, playlist or run that a command names. Each function raises `CommandError` if there is none."""

import json
from collections.abc import Sequence
from dataclasses import replace

from elscene import payloads
from elscene.engine.controller import Controller
from elscene.engine.playback_state import Run
from elscene.engine.prepared_show import PreparedShow
from elscene.errors import CommandError
from elscene.model.commands import Play
from elscene.model.playlist import Playlist
from elscene.model.show import name_key
from elscene.wording import counted, listing


def declared_name(prepared: PreparedShow, typed: str) -> str:
    if name := prepared.scene_called(typed):
        return name
    raise payloads.unknown("scene", typed, prepared.show.scenes)


def checked_play(prepared: PreparedShow, command: Play) -> Play:
    """Returns a command with its scene and its arguments named as they are declared, as a rule's already are."""
    if command.cause:
        return command
    name = declared_name(prepared, command.scene.partition("(")[0].strip() or command.scene)
    signature = prepared.show.signatures.get(name)
    parameters = list(signature.defaults) if signature else []
    example = json.dumps({"scene": name, "arguments": dict.fromkeys(parameters[:1], 3)}, ensure_ascii=False)
    if "(" in command.scene:
        raise CommandError(f"a scene's name cannot hold its arguments; send such as {example}")
    if not command.values and not prepared.show.scenes[name]:
        raise CommandError(f"the scene '{name}' needs arguments; send such as {example}")
    known = {key: each for place, each in enumerate(parameters, 1) for key in (name_key(each), str(place))}
    values = {}
    for key, value in command.values:
        if key.isdecimal() and key not in known:
            raise CommandError(f"the scene '{name}' takes {counted(len(parameters), 'argument')}; send fewer")
        if name_key(key) not in known:
            raise CommandError(f"the scene '{name}' has {payloads.unknown('parameter', key, parameters)}")
        values[known[name_key(key)]] = value
    return replace(command, scene=name, values=tuple(sorted(values.items())))


def scene_or_all(controller: Controller, typed: str | None) -> str | None:
    """Returns the scene to stop or pause, or None for all.

    A scene that the show lacks can be named too, so that it does not come back with its declaration.
    """
    if typed is None or controller.prepared.scene_called(typed):
        return typed and declared_name(controller.prepared, typed)
    if name_key(typed) == "all":
        return None
    waiting = (*controller.playback.missing_runs, *controller.playback.scheduled)
    return typed if any(run.is_of(typed) for run in waiting) else declared_name(controller.prepared, typed)


def playlist_to_move(controller: Controller, typed: str | None, at_ns: int) -> Playlist:
    """Returns the named playlist, or else the highest that plays, or else the show's only one."""
    playlists = {each.name: each for each in controller.prepared.show.playlists}
    if typed is not None:
        if (name := controller.prepared.scene_called(typed)) not in playlists:
            raise payloads.unknown("playlist", typed, playlists)
        return playlists[name]
    runs = sorted(controller.playing(at_ns), key=lambda run: not run.timecode)
    playing = [playlists[run.scene] for run in runs if run.scene in playlists]
    if not playing and len(playlists) != 1:
        cure = f"name one: {listing(playlists)}" if playlists else "the show has none"
        raise CommandError(f"no playlist is playing; {cure}")
    return playing[-1] if playing else next(iter(playlists.values()))


def refuse_to_move_by_hand(runs: Sequence[Run]) -> None:
    """Raises `CommandError` if there are runs, and all of them follow timecode."""
    if runs and all(run.timecode for run in runs):
        cure = "pause or move whatever sends that, or stop the scene"
        raise CommandError(f"'{runs[-1].scene}' follows the timecode '{runs[-1].timecode}'; {cure}")


def playing_run(controller: Controller, typed: str | None, at_ns: int) -> Run:
    """Returns the highest run of a scene, or of any scene, that a command can move."""
    name = None if typed is None else declared_name(controller.prepared, typed)
    runs = [run for run in controller.playing(at_ns) if run.is_of(name)]
    if movable := [run for run in runs if not run.timecode]:
        return movable[-1]
    refuse_to_move_by_hand(runs)
    raise CommandError(f"'{name}' is not playing; play it first" if name else "nothing is playing; play a scene first")
