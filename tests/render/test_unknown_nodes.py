"""A kind of signal node that some code does not handle must raise, and never pass for a dark or constant one."""

from dataclasses import replace

import pytest

from elscene.checks.frames_to_check import frames_to_check
from elscene.model.signal import is_live, moves, parts_of
from elscene.render.cycles import find_cycle
from elscene.render.renderer import Renderer
from tests.support.shows import load


class NewNode:
    pass


@pytest.mark.parametrize("ask", [is_live, moves, lambda node: list(parts_of([node]))])
def test_the_model_refuses_it(ask):
    with pytest.raises(AssertionError, match="NewNode"):
        ask(NewNode())


@pytest.mark.parametrize("use", [lambda renderer: renderer.render(0, 1), find_cycle, frames_to_check])
def test_rendering_and_checking_refuse_it(use):
    show = load("scene main hold { set keys to pulse(1s) * 50% }")
    scene = show.scene("main")
    product = scene.layers[0].cues[0].signal
    # A call refuses the node as it is made, so the node is put into a finished one.
    with pytest.raises(AssertionError, match="NewNode"):
        replace(product, arguments=(NewNode(), product.arguments[0]))
    object.__setattr__(product, "arguments", (product.arguments[0], NewNode()))
    with pytest.raises(AssertionError, match="NewNode"):
        use(Renderer(scene, show.rig, show.fps))
