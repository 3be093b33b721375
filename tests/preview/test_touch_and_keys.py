"""The page for one scene under real touches, and with the keyboard alone."""

import re
from pathlib import Path

import pytest

from elscene.preview.stage import stage_of
from tests.support.accessibility import small_controls, tab_to, violations
from tests.support.previews import click_lamp, expect, scrub, shown_frame, spots, wait_for_frame, wait_for_lanes
from tests.support.shows import load, save
from tests.support.touch import Fingers, point_on

# It has 100 frames, so that a frame is a hundredth of the lanes.
SHOW = "scene main { fade all to 100% over 9.9s }"
SCENES = "\n".join(f"scene {name} {{ set keys to 50% for {length}s }}" for length, name in enumerate("abcd", 1))
MANY_LAMPS = 'bus net = ddp("127.0.0.1"); chip strip = dimmers(net, count: 200)'
LANES = "#lamp-lanes canvas"


def focused(page):
    return page.evaluate("document.activeElement.id")


def tap_lanes(page, across):
    Fingers(page).tap(point_on(page.locator(LANES), across))
    return shown_frame(page)


def click_lanes(page, across):
    page.mouse.click(*point_on(page.locator(LANES), across))
    return shown_frame(page)


def let_time_pass(page):
    """Waits for as long as several frames of the show take."""
    page.wait_for_function("(fromMs) => performance.now() > fromMs + 400", arg=page.evaluate("performance.now()"))


def test_a_swipe_up_from_the_lanes_scrolls_and_leaves_the_playhead(phone, served):
    save(SHOW)
    phone.set_viewport_size({"width": 390, "height": 500})
    served(phone)
    scrub(phone, 10)
    start = point_on(phone.locator("#ruler-lanes canvas"), 0.7)
    top_px = phone.evaluate("scrollY")
    Fingers(phone).swipe(start, right=15, down=-120)
    assert phone.evaluate("scrollY") > top_px
    assert shown_frame(phone) == 10


def test_a_tap_and_a_sideways_drag_on_the_lanes_scrub(phone, served):
    save(SHOW)
    served(phone)
    scrub(phone, 10)
    assert tap_lanes(phone, 0.755) == 75
    fingers = Fingers(phone)
    fingers.down(point_on(phone.locator(LANES), 0.2))
    fingers.move(point_on(phone.locator(LANES), 0.605))
    assert shown_frame(phone) == 60
    fingers.up()


def test_a_pinch_zooms_the_lanes_and_leaves_the_playhead(phone, served):
    save(SHOW)
    served(phone)
    scrub(phone, 45)
    Fingers(phone).pinch(point_on(phone.locator(LANES)), 50, 200)
    assert (shown_frame(phone), phone.evaluate("visualViewport.scale")) == (45, 1)
    assert [tap_lanes(phone, across) for across in (0.1, 0.9)] == pytest.approx([40, 60], abs=1)


@pytest.mark.parametrize("size", [(390, 664), (844, 390)])
def test_a_tapped_lamps_details_are_on_the_screen(phone, served, size):
    show = load(f"input one = 1%; input two = 1%; input three = 1%\n{SHOW}\n{SCENES}")
    phone.set_viewport_size(dict(zip(("width", "height"), size, strict=True)))
    served(phone)
    box, (x, y) = phone.locator("#stage").bounding_box(), spots(phone, stage_of(show))[2]
    Fingers(phone).tap((box["x"] + x, box["y"] + y))
    expect(phone.locator("#lamp strong")).to_have_text("keys[3]")
    for part in ("#lamp strong", ".hold"):
        expect(phone.locator(part)).to_be_in_viewport(ratio=1)
    if size[0] < size[1]:
        assert phone.evaluate("scrollY") == 0


@pytest.mark.parametrize("target", ["#scrubber", LANES])
def test_holding_the_playhead_while_playing_keeps_its_frame(page, served, target):
    save(SHOW.replace("9.9s", "100s"))
    served(page)
    page.mouse.move(*point_on(page.locator(target), 0.5))
    page.mouse.down()
    held = shown_frame(page)
    let_time_pass(page)
    assert shown_frame(page) == held == pytest.approx(500, abs=10)
    page.mouse.up()
    page.wait_for_function("(held) => scrubber.valueAsNumber > held", arg=held)


def test_a_finger_that_has_dragged_the_playhead_holds_it(phone, served):
    save(SHOW)
    served(phone)
    fingers = Fingers(phone)
    fingers.down(point_on(phone.locator(LANES), 0.2))
    fingers.move(point_on(phone.locator(LANES), 0.505))
    let_time_pass(phone)
    assert shown_frame(phone) == 50
    fingers.up()
    phone.wait_for_function("() => scrubber.valueAsNumber != 50")


def test_a_save_of_a_new_length_keeps_the_zoom_and_the_frame(page, served):
    save(SHOW)
    served(page)
    scrub(page, 40)
    page.click("#zoom-in")
    save(SHOW.replace("9.9s", "30s"))
    expect(page.locator("#scrubber")).to_have_attribute("max", "300")
    assert shown_frame(page) == 40
    assert [click_lanes(page, across) for across in (0.01, 0.99)] == [20, 69]


def test_the_arrows_pick_lamps_and_pixels(page, served):
    save("scene main { set all to 50% for 5s }")
    served(page)
    page.keyboard.press("Space")
    page.keyboard.press("Home")
    tab_to(page, page.locator("#stage"))
    for keys, lamp in [
        ("Right", "keys[1]"),
        ("Left Right Right", "keys[3]"),
        ("Down Right", "glow[2]"),
        ("Down Right Down", "sign[10]"),
        ("Up Up", "glow[4]"),
    ]:
        for key in keys.split():
            page.keyboard.press(f"Arrow{key}")
        expect(page.locator("#lamp strong")).to_have_text(lamp)
    expect(page.locator("#lamp-card").get_by_role("status")).to_contain_text("glow[4] 52%, 16 of 31. show.scene:1")
    assert shown_frame(page) == 0
    page.keyboard.press("Escape")
    expect(page.locator("#lamp strong")).to_have_count(0)
    page.keyboard.press(".")
    wait_for_frame(page, 1)


def test_a_lamp_is_announced_once_while_it_plays(page, served):
    save(SHOW)
    served(page)
    tab_to(page, page.locator("#stage"))
    page.keyboard.press("ArrowRight")
    announced = page.text_content("#lamp-announcement")
    page.wait_for_function("(text) => lamp.textContent !== text", arg=page.text_content("#lamp"))
    assert "keys[1]" in announced == page.text_content("#lamp-announcement")


def test_after_a_click_on_a_lamp_the_arrows_still_step(page, served):
    show = load(SHOW)
    served(page)
    scrub(page, 5)
    click_lamp(page, show, 2)
    page.keyboard.press("ArrowRight")
    assert (shown_frame(page), page.inner_text("#lamp strong")) == (6, "keys[3]")


def test_the_scene_picker_keeps_the_focus_through_arrows_and_saves(page, served):
    save(SCENES)
    served(page)
    tab_to(page, page.locator("#scenes"))
    option = page.query_selector("#scenes option")
    page.keyboard.press("ArrowDown")
    expect(page).to_have_title(re.compile(": b$"))
    save(SCENES.replace("2s", "7s"))
    expect(page.locator("#scrubber")).to_have_attribute("max", "70")
    page.keyboard.press("ArrowDown")
    page.keyboard.press("ArrowDown")
    expect(page).to_have_title(re.compile(": d$"))
    assert (focused(page), page.input_value("#scenes")) == ("scenes", "d")
    assert option.evaluate("node => node.isConnected")


def test_shortcuts_leave_a_focused_control_its_keys(page, served):
    save(f'input word = "a"; input depth = 50%\n{MANY_LAMPS}\n{SHOW}')
    served(page)
    scrub(page, 5)
    tab_to(page, page.locator("#loop"))
    page.keyboard.press("Space")
    expect(page.locator("#loop")).to_have_attribute("aria-pressed", "false")
    tab_to(page, page.locator("[name=word]"))
    page.keyboard.type("l, m-k")
    expect(page.locator("[name=word]")).to_have_value("l, m-k")
    tab_to(page, page.locator("[name=depth]"))
    page.keyboard.press("End")
    expect(page.locator("[name=depth]")).to_have_value("1")
    for region in ("#commands-card", "#scroller"):
        tab_to(page, page.locator(region))
        page.keyboard.press("End")
    page.wait_for_function("() => scroller.scrollTop > 0")
    assert (shown_frame(page), page.get_attribute("#play", "aria-pressed")) == (5, "false")


@pytest.mark.parametrize("device", ["desktop", "phone"])
def test_every_state_is_accessible(page, phone, served, run, device):
    def faults():
        small = small_controls(page) if device == "phone" else []
        return violations(page) + small

    page = phone if device == "phone" else page
    text = f"{MANY_LAMPS}\n{SHOW}\n{SCENES}\ninput depth = 50%"
    show = load(text)
    served(page)
    assert not faults()
    save(f"{text}\nscene strobe {{ set keys to blink(200ms) for 2s {' ' * 60}}}")
    expect(page.locator("#warnings")).to_contain_text("flash-rate")
    page.select_option("#scenes", "strobe")
    expect(page.locator("#badges")).to_contain_text("flashes")
    click_lamp(page, show, 200)
    expect(page.locator("#lamp strong")).to_be_visible()
    assert not faults()
    save("\n".join(f"scene s{number} {{ set {' ' * 60} nothing to 1 }}" for number in range(9)))
    expect(page.locator("#errors")).to_be_visible()
    assert not faults()
    page.goto("about:blank")
    assert run("preview", save(text), "-o", "show.html").status == 0
    page.goto(Path("show.html").resolve().as_uri())
    wait_for_lanes(page)
    assert not faults()
