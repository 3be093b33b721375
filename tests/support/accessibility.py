"""Asks axe-core about a page, measures its controls, and works it with the keyboard."""

from pathlib import Path

import pytest

AXE = Path(__file__).parents[2] / "build/axe/node_modules/axe-core/axe.min.js"
MIN_TOUCH_PX = 44

# A checkbox can be pressed anywhere in its label.
_SMALL_CONTROLS = """least => [...document.querySelectorAll("a, button, input, select, summary, [tabindex='0']")]
  .filter((node) => node.checkVisibility())
  .map((node) => [node, ((node.type === "checkbox" && node.closest("label")) || node).getBoundingClientRect()])
  .filter(([, { width, height }]) => Math.min(width, height) < least - 0.01)
  .map(([node, { width, height }]) => `${node.outerHTML.slice(0, 120)} is ${width}x${height}`)"""


def violations(page):
    """Gives what axe-core finds with its usual rules, best practices included."""
    if not AXE.exists():
        pytest.skip("axe-core is missing; `make axe` gets it")
    page.evaluate(AXE.read_text("utf-8") + "; 0")
    found = page.evaluate("axe.run({preload: false})")["violations"]
    return [f"{each['id']}: {node['html']} {node['failureSummary']}" for each in found for node in each["nodes"]]


def small_controls(page):
    return page.evaluate(_SMALL_CONTROLS, MIN_TOUCH_PX)


def tab_to(page, locator):
    """Presses Tab until an element has the focus."""
    locator.wait_for()
    for _ in range(200):
        if locator.evaluate("node => node === document.activeElement"):
            return
        page.keyboard.press("Tab")
    pytest.fail(f"Tab does not reach {locator}")
