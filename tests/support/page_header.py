"""The header of the daemon's page, as a user sees it and taps it."""

import re

from playwright.sync_api import expect

from tests.support.accessibility import small_controls, violations
from tests.support.touch import Fingers, point_on

_SET_HIDDEN = """(value) => {
  Object.defineProperty(document, "hidden", { value, configurable: true });
  document.dispatchEvent(new Event("visibilitychange"));
}"""


def tap(locator):
    """Waits until a finger could reach an element, and taps it."""
    locator.tap(trial=True)
    Fingers(locator.page).tap(point_on(locator))


def set_hidden(page, is_hidden):
    page.evaluate(_SET_HIDDEN, is_hidden)


def expect_live(page):
    expect(page.locator("#connection.good")).to_have_text("Live")
    expect(page.locator("#connection")).to_be_visible()
    expect(page.locator("#trouble")).to_be_hidden()
    assert "⚠" not in page.title()


def expect_trouble(page, summary, *details):
    """The header's bar and the tab name it first, and a tap shows the details. It leaves the list as it was."""
    expect(page.locator("#trouble-summary")).to_have_text(summary)
    expect(page.locator("#trouble-summary")).to_be_in_viewport()
    expect(page).to_have_title(re.compile(f"^⚠ {re.escape(summary)} · "))
    expect(page.locator("#connection.good")).to_have_count(0)
    bar, first = page.locator("#trouble summary"), page.locator("#troubles li").first
    if was_closed := not first.is_visible():
        tap(bar)
    expect(first).to_be_in_viewport()
    for text in details:
        expect(first).to_contain_text(text)
    assert flaws(page) == []
    if was_closed:
        tap(bar)
        expect(first).to_be_hidden()


def flaws(page):
    """Gives what axe-core finds, and the controls that are too small, in all but the page's main part."""
    page.evaluate("document.querySelector('main').style.display = 'none'")
    found = [each for each in violations(page) if not each.startswith("landmark-one-main")] + small_controls(page)
    page.evaluate("document.querySelector('main').style.display = ''")
    return found
