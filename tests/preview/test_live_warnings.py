"""The live preview makes the slow checks of `check` in the background."""

import re

import pytest

from tests.support.previews import expect, previewing
from tests.support.shows import save

# A load finds the first warning, and only `check` the other two.
WARNED = """scene empty { }
scene main { set keys to blink(200ms) for 2s
  set glow to 1% for 1s }"""
CODES = ["zero-length", "flash-rate", "rounds-to-off"]
# To check this takes many minutes.
ENDLESS = """bus wire = i2c(1); chip glow = max14521e(wire)
scene main { set glow to 1% for 1s }
scene long { set glow.ramp to 2s; set glow to wave(50h) for 100h }"""


def codes_in(text):
    return re.findall(r"warning\[(.*?)\]", text)


def test_the_page_has_the_warnings_of_check_until_they_are_mended(page, served, run):
    assert codes_in(run("check", save(WARNED)).err) == CODES
    served(page)
    expect(page.locator("#warnings pre")).to_contain_text(CODES)
    expect(page.locator("#warnings pre")).to_have_count(3)
    expect(page.locator("header")).to_contain_text("3 warnings")
    save("scene main { set glow to 1% for 1s }")
    expect(page.locator("#warnings pre")).to_have_text([re.compile("rounds-to-off")])
    save("scene main { set glow to 50% for 1s }")
    expect(page.locator("#warnings-card")).to_be_hidden()


@pytest.mark.slow
def test_the_terminal_has_each_warning_once_with_no_page_open():
    with previewing(save(WARNED)) as terminal:
        terminal.until("rounds-to-off")
        save(WARNED + "\n")
        terminal.until("rounds-to-off")
    assert codes_in(terminal.text) == CODES * 2


def test_a_long_check_holds_up_neither_the_picture_nor_the_next_check(page, served):
    save(ENDLESS, rig=False)
    served(page)
    save(ENDLESS.replace("1s", "2s"), rig=False)
    expect(page.locator("#scrubber")).to_have_attribute("max", "100")
    expect(page.locator("#warnings-card")).to_be_hidden()
    save(ENDLESS.rpartition("\n")[0], rig=False)
    expect(page.locator("#warnings")).to_contain_text("rounds-to-off")
