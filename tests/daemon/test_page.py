import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support import wire
from tests.support.brokers import free_port
from tests.support.browser import PHONE
from tests.support.http import ask
from tests.support.pages import BRIGHTEST, button
from tests.support.shows import save

SHOW = """input level = 100%
input price = "4.50"
scene idle hold { set all to level }
scene busy loop { set keys to saw(1s); wait 1s }
scene alert { set all to 100% for 10min }
scene hello { set all to 100% for 10min }
when startup play idle
when mqtt("bell") play alert priority 10
"""


@pytest.fixture
def daemon(serve, page):
    return opened(serve, page, SHOW)


def opened(serve, page, text):
    save(text)
    served = serve("--sim", "--http", free_port())
    page.set_viewport_size(PHONE)
    page.goto(served.url)
    expect(page.locator("#connection")).to_have_text("Live")
    return served


def await_state(daemon, key, value):
    daemon.until(lambda: ask(daemon.url, "/api/state").json[key] == value)


def await_playing(daemon, **priorities):
    def playing():
        return [(run["scene"], run["priority"]) for run in ask(daemon.url, "/api/state").json["playing"]]

    daemon.until(lambda: playing() == list(priorities.items()))


def test_the_buttons_play_pause_stop_and_black_out(daemon, page):
    expect(button(page, "Play idle")).to_have_attribute("aria-pressed", "true")
    daemon.until(lambda: page.evaluate(BRIGHTEST) > 200)
    button(page, "Play busy").click()
    await_playing(daemon, busy=0)
    expect(button(page, "Play idle")).to_have_attribute("aria-pressed", "false")
    button(page, "Play hello").click()
    button(page, "Stop hello").wait_for()
    button(page, "Play alert").click()
    await_playing(daemon, busy=0, hello=1, alert=10)
    button(page, "Pause").click()
    await_state(daemon, "paused", True)
    button(page, "Resume").click()
    await_state(daemon, "paused", False)
    button(page, "Stop alert").click()
    await_playing(daemon, busy=0, hello=1)
    button(page, "Stop all").click()
    await_playing(daemon)
    button(page, "Play idle").click()
    await_playing(daemon, idle=0)
    daemon.until(lambda: page.evaluate(BRIGHTEST) > 200)
    button(page, "Blackout").click()
    await_playing(daemon)
    daemon.until(lambda: 0 < page.evaluate(BRIGHTEST) < 60)
    expect(page.locator("#timing tr").first).to_have_text(re.compile(r"wire[1-9].* ms"))


def test_the_stage_and_the_cards_follow_an_edit_of_the_rig(daemon, page):
    save(SHOW.replace("busy", "lively") + "chip more = max14521e(wire, address: 0x79)")
    expect(page.locator(".scene b")).to_have_text(["idle", "lively", "alert", "hello"])
    expect(page.locator("#chip-summary")).to_have_text("4 of 4 working")
    button(page, "Blackout").click()
    daemon.until(lambda: 0 < page.evaluate(BRIGHTEST) < 60)
    button(page, "Play idle").click()
    daemon.until(lambda: page.evaluate(BRIGHTEST) > 200)


def test_among_64_chips_on_a_phone_the_faulty_stand_out(serve, page, fake_i2c):
    chips = "".join(f"chip c{k} = hv881(wire, mux: {0x70 + k // 8}, port: {k % 8})\n" for k in range(63))
    name = "a_scene_with_a_name_that_is_far_too_long_for_any_telephone_to_show_on_one_line"
    text = f"fps 5\nbus wire = i2c(1)\nbus two = i2c(2)\n{chips}chip odd = max14521e(two)\nscene {name} hold {{ }}"
    save(text, rig=False)
    page.set_viewport_size(PHONE)
    Path("78").touch()
    env = wire.environment(fake_i2c, Path("wire.log").resolve(), FAKE_I2C_OFF=str(Path.cwd()))
    page.goto(serve("--http", "0", env=env).url)
    expect(page.locator("#faults")).to_have_text("odd: no answer")
    expect(page.locator("#chip-summary")).to_have_text("63 of 64 working")
    expect(page.get_by_text("c62", exact=True)).to_be_hidden()
    page.get_by_text("The others are ok").click()
    expect(page.get_by_text("c62", exact=True)).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
