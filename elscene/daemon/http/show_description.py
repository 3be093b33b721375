"""Describes what a show offers, which is its scenes, inputs and zones, for `/api/show` and the page."""

from typing import Any, NamedTuple

from elscene.engine.prepared_show import PreparedShow
from elscene.model.playlist import Playlist


class Identity(NamedTuple):
    """Says which daemon a page or a metric belongs to."""

    name: str
    node: str | None
    is_simulated: bool


def describe(identity: Identity, prepared: PreparedShow) -> dict[str, Any]:
    scenes = []
    for name, scene in prepared.show.scenes.items():
        if scene and not scene.is_hidden:
            usual = prepared.usual_play(name)
            priority, fade_s = (usual.priority, float(usual.fixed_fade_s)) if usual else (None, None)
            own: dict[str, Any] = {"name": name, "ending": scene.ending.value, "flashing": scene.flashing}
            if usual and usual.fixed_length_s:
                own["for"] = float(usual.fixed_length_s)
            if isinstance(scene, Playlist):
                own["entries"] = [entry.scene.name for entry in scene.entries]
                own["flashing"] = scene.has_flashing
            scenes.append(own | {"priority": priority, "fade": fade_s})
    return {
        "name": identity.name,
        "node": identity.node,
        "simulated": identity.is_simulated,
        "fps": float(prepared.show.fps),
        "scenes": scenes,
        "inputs": [each.as_json() for each in prepared.show.inputs],
        "zones": list(prepared.show.zones),
    }
