"""Describes what a show offers, which is its scenes and its inputs, for `/api/show` and the page."""

from typing import Any, NamedTuple

from elscene.engine.prepared_show import PreparedShow


class Identity(NamedTuple):
    """Says which daemon a page or a metric belongs to."""

    name: str
    node: str | None
    is_simulated: bool


def describe(identity: Identity, prepared: PreparedShow) -> dict[str, Any]:
    scenes = []
    for name, scene in prepared.show.scenes.items():
        if scene:
            usual = prepared.usual_trigger(name)
            priority, fade_s = (usual.priority, float(usual.fade_s)) if usual else (None, None)
            own = {"name": name, "ending": scene.ending.value, "flashing": scene.flashing}
            scenes.append(own | {"priority": priority, "fade": fade_s})
    return {
        "name": identity.name,
        "node": identity.node,
        "simulated": identity.is_simulated,
        "fps": float(prepared.show.fps),
        "scenes": scenes,
        "inputs": [
            {"name": name, "type": "text" if isinstance(value, str) else "level", "default": value}
            for name, value in prepared.declared.items()
        ],
    }
