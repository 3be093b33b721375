"""Describes what a show offers, which is its scenes, inputs and zones, for `/api/show` and the page."""

from typing import Any, NamedTuple

from elscene.engine.prepared_show import PreparedShow
from elscene.model.playlist import Playable, Playlist
from elscene.model.show import Signature


class Identity(NamedTuple):
    """Says which daemon a page or a metric belongs to."""

    name: str
    node: str | None
    is_simulated: bool
    title: str | None = None
    """What its page is headed with, if that is not its name."""


def describe(identity: Identity, prepared: PreparedShow) -> dict[str, Any]:
    """Returns the object that `/api/show` gives."""
    show = prepared.show
    return {
        "name": identity.name,
        "node": identity.node,
        "simulated": identity.is_simulated,
        "fps": float(show.fps),
        "scenes": [_offer(prepared, name, each) for name, each in show.scenes.items() if each and not each.is_hidden],
        "inputs": [each.as_json() for each in show.inputs],
        "zones": list(show.zones),
    }


def describe_for_page(identity: Identity, prepared: PreparedShow) -> dict[str, Any]:
    """Returns the same with what only the page needs, which is private."""
    forms = [
        _offer(prepared, name, signature) | {"parameters": list(signature.defaults.items())}
        for name, signature in prepared.show.signatures.items()
        if not signature.is_hidden
    ]
    return describe(identity, prepared) | {"title": identity.title or identity.name, "forms": forms}


def _offer(prepared: PreparedShow, name: str, scene: Playable | Signature) -> dict[str, Any]:
    usual = prepared.usual_play(name)
    priority, fade_s = (usual.priority, float(usual.fixed_fade_s)) if usual else (None, None)
    offer: dict[str, Any] = {"name": name, "ending": scene.ending.value, "flashing": scene.flashing}
    if usual and usual.fixed_length_s:
        offer["for"] = float(usual.fixed_length_s)
    if isinstance(scene, Playlist):
        offer["entries"] = [entry.scene.name for entry in scene.entries]
        offer["flashing"] = scene.has_flashing
    return offer | {"priority": priority, "fade": fade_s}
