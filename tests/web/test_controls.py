"""The sliders, fields and switches that the pages share, as the daemon's page has them."""

import random
import re

import pytest
from playwright.sync_api import expect

from tests.support.accessibility import small_controls, violations
from tests.support.browser import PHONE, watched_page
from tests.support.http import ask
from tests.support.pages import MARKUP, button
from tests.support.shows import save
from tests.support.touch import Fingers, point_on

PRICE = 'input price = "4.50"\n'
SHOP = f"""zone window = keys[1..8]
zone door = glow
input level = 50%
{PRICE}input outside = number(-3.5, unit: "<b>°C")
input tilt = number(0, low: -45, high: 45, step: 0.5, unit: "°")
input closed = false
scene idle hold {{ set all to level }}
when startup play idle
"""
DRAFT = re.compile("draft")
# This hides all but the controls, so that what is found is theirs.
ONLY_CONTROLS = """() => {
  const main = document.createElement("main");
  main.innerHTML = `<h1>Controls</h1><nav class="views"><a href="#a" aria-current="page">A</a><a href="#b">B</a></nav>`;
  main.append(...["master", "inputs", "lone", "zones"].map((id) => document.getElementById(id)));
  main.className = "card";
  for (const other of document.body.children) other.style.setProperty("display", "none", "important");
  document.body.append(main);
}"""
# Without the timeout of daemon-settings.js, no control is put right merely by waiting.
NO_ECHO_TIMEOUT = """() => {
  const schedule = setTimeout;
  window.setTimeout = (action, delayMs) => (delayMs === 2000 ? 0 : schedule(action, delayMs));
}"""
LONE_SLIDER = """async () => {
  const { Slider } = await import("./static/slider.js");
  const slider = (window.slider = new Slider({ ariaLabel: "lone", max: 100, value: 50 }));
  window.released = [];
  slider.onrelease = (value) => released.push(value);
  document.getElementById("inputs").append(slider.node);
}"""
LONE_INPUTS = """async () => {
  const { InputControls } = await import("./static/inputs.js");
  const container = document.createElement("div");
  container.id = "lone";
  document.getElementById("inputs").after(container);
  const show = (name, value, isOverridden) => controls.show([{ name, type: "level", value, isOverridden }]);
  const controls = new InputControls(container, (name, value) => show(name, value, true));
  controls.onreset = (name) => show(name, 0.2, false);
  show("glare", 0.2, false);
}"""


@pytest.fixture
def daemon(serve):
    save(SHOP)
    return serve("--sim", "--http", "0")


@pytest.fixture
def shop(daemon, page):
    page.set_viewport_size(PHONE)
    visit(daemon, page)
    return daemon


@pytest.fixture
def fingers(daemon, phone):
    visit(daemon, phone)
    # There is room to scroll either way from any control, however long the page is.
    phone.evaluate("document.body.style.paddingBlock = '100vh'")
    return Fingers(phone)


def visit(daemon, page):
    """From then on, `page.commands` has the body of each command that the page sends."""
    page.commands = []
    page.on("request", lambda request: request.method == "POST" and page.commands.append(request.post_data_json))
    page.goto(daemon.url)
    expect(page.locator("#connection")).to_have_text("Live")


def state(daemon):
    return ask(daemon.url, "/api/state").json


def await_state(daemon, key, value):
    daemon.until(lambda: state(daemon)[key] == value)


def await_inputs(daemon, **values):
    daemon.until(lambda: values.items() <= state(daemon)["inputs"].items())


def assert_nothing_sent(page):
    """Any command would have been seen before a later one is."""
    with page.expect_response("**/api/master"):
        page.evaluate("fetch('api/master', {method: 'POST', body: '{\"value\": 1}'})")
    assert [command.get("value") for command in page.commands] == [1]
    page.commands.clear()


def slider_named(page, name):
    return page.get_by_role("slider", name=name, exact=True)


def reading_of(slider):
    return slider.locator("xpath=../../output")


def await_rest(page):
    """Waits for the end of a scroll."""
    page.evaluate("""async () => {
      for (let still = 0; still < 5; ) {
        const last = scrollY;
        await new Promise(requestAnimationFrame);
        still = scrollY === last ? still + 1 : 0;
      }
    }""")


def type_half_a_price(page):
    """Leaves the caret after the 3."""
    price = page.get_by_label("price")
    price.fill("3.9")
    price.press("Home")
    price.press("ArrowRight")
    return price


def test_sliders_and_fields_set_and_follow_but_keep_what_is_being_typed(shop, page):
    page.get_by_label("Master").focus()
    for _ in range(20):
        page.keyboard.press("ArrowLeft")
    await_state(shop, "master", 0.8)
    expect(page.get_by_label("Master")).to_have_attribute("aria-valuetext", "80%")
    page.get_by_label("level").fill("0.25")
    page.get_by_label("price").fill("half ty")
    await_inputs(shop, level=0.25, price="4.50")
    ask(shop.url, "/api/input/price", "theirs")
    ask(shop.url, "/api/master", "0.5")
    expect(page.get_by_label("Master")).to_have_value("0.5")
    page.keyboard.type("ped\n")
    await_inputs(shop, level=0.25, price="half typed")
    ask(shop.url, "/api/input/price", MARKUP)
    expect(page.get_by_label("price")).to_have_value(MARKUP)


def test_numbers_and_switches_set_and_follow(shop, page):
    outside, tilt, slider = (page.get_by_label(name) for name in ("outside", "tilt in °", "tilt slider"))
    expect(outside).to_have_value("-3.5")
    expect(page.locator(".amount span")).to_have_text(["<b>°C", "°"])
    for field, text in ((outside, "-1234.567"), (tilt, "-100")):
        field.fill(text)
        field.press("Enter")
    page.get_by_role("switch", name="closed").check()
    await_inputs(shop, outside=-1234.567, tilt=-45, closed=True)
    slider.press("ArrowRight")
    expect(tilt).to_have_value("-44.5")
    expect(slider).to_have_attribute("aria-valuetext", "-44.5 °")
    outside.fill("")
    outside.press("Enter")
    expect(outside).to_have_value("-1234.567")
    await_inputs(shop, outside=-1234.567, tilt=-44.5, closed=True)
    ask(shop.url, "/api/input/tilt", "12.5")
    ask(shop.url, "/api/input/closed", "off")
    expect(slider).to_have_value("12.5")
    expect(page.get_by_label("closed")).not_to_be_checked()
    save(SHOP.replace('number(-3.5, unit: "<b>°C")', '"mild"').replace("high: 45", "high: 10"))
    expect(outside).to_have_value("mild")
    expect(slider).to_have_attribute("max", "10")
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]


def test_each_zone_has_a_switch_and_a_dimmer(shop, page):
    def await_window(on, level):
        await_state(shop, "zones", {"window": {"on": on, "level": level}, "door": {"on": True, "level": 1}})

    switch, dimmer = page.get_by_role("switch", name="window"), page.get_by_label("window dimmer")
    dimmer.fill("0.4")
    await_window(True, 0.4)
    switch.uncheck()
    await_window(False, 0.4)
    switch.check()
    await_window(True, 0.4)
    ask(shop.url, "/api/zone/window", "OFF")
    expect(switch).not_to_be_checked()
    dimmer.press("End")
    await_window(True, 1)
    expect(switch).to_be_checked()
    ask(shop.url, "/api/zone/door", "25%")
    expect(page.get_by_label("door dimmer")).to_have_value("0.25")
    save("scene idle hold { }")
    expect(page.get_by_role("heading", name="Zones")).to_be_hidden()


@pytest.mark.parametrize("name", ["Master", "level", "tilt slider", "door dimmer"])
def test_a_swipe_up_or_down_from_a_slider_only_scrolls(fingers, phone, name):
    slider = slider_named(phone, name)
    value = slider.input_value()
    thumb = 0.96 if value == "1" else 0.5
    for across, right, down in ((0.2, 0, -120), (thumb, 0, 120), (thumb, -70, -120), (0.2, 70, 120)):
        start = point_on(slider, across)
        top = phone.evaluate("scrollY")
        fingers.swipe(start, right, down)
        await_rest(phone)
        assert (top - phone.evaluate("scrollY")) / down > 0.5
        assert slider.input_value() == value
    assert_nothing_sent(phone)


def test_a_sideways_drag_moves_a_slider_from_where_it_is(daemon, fingers, phone):
    slider = slider_named(phone, "level")
    x, y = point_on(slider, 0.1)
    fingers.down((x, y))
    fingers.move((x + 60, y + 8))
    # Once it is a drag, the finger may stray.
    fingers.move((x + 60, y + 80))
    fingers.up()
    value = float(slider.input_value())
    await_inputs(daemon, level=value)
    assert value == pytest.approx(0.5 + 40 / (slider.bounding_box()["width"] - 24), abs=0.03)
    sent = [command["value"] for command in phone.commands]
    assert sent == sorted(sent)
    assert 0.5 < sent[0] < 0.56
    fingers.swipe(point_on(slider, 0.95), right=-250)
    await_inputs(daemon, level=0)


def test_no_other_touch_moves_a_slider(fingers, phone):
    slider = slider_named(phone, "level")
    fingers.tap(point_on(slider, 0.1))
    fingers.swipe(point_on(slider, 0.9), right=-10)
    fingers.long_press(point_on(slider, 0.1))

    x, y = point_on(slider, 0.2)
    for first, second in (((x, y), (x, y - 150)), ((x, y - 150), (x, y))):
        fingers.down(first)
        fingers.add(second)
        fingers.move(*((left + 80, top) for left, top in (first, second)))
        fingers.up()

    fingers.pinch(point_on(slider), 40, 160)
    assert phone.evaluate("visualViewport.scale") > 1.5
    assert slider.input_value() == "0.5"
    assert_nothing_sent(phone)


def test_a_touch_that_stops_a_scroll_moves_no_slider(fingers, phone):
    slider = slider_named(phone, "level")
    # It is then under the finger, however far the page has glided.
    slider.evaluate("node => (node.style.height = '9000px')")
    x, y = point_on(slider, 0.1)
    fingers.swipe((x, y + 250), down=-500)
    fingers.tap((x, y))
    await_rest(phone)
    assert slider.input_value() == "0.5"
    assert_nothing_sent(phone)


def test_a_mouse_and_a_finger_share_a_touch_screen(daemon, fingers, phone):
    slider = slider_named(phone, "level")
    phone.mouse.click(*point_on(slider, 0.99))
    await_inputs(daemon, level=1)
    expect(slider).to_be_focused()
    phone.commands.clear()
    for right, down in ((0, 0), (-40, -120)):
        start = point_on(slider, 0.3)
        phone.mouse.move(*point_on(slider, 0.6), steps=2)
        fingers.swipe(start, right, down)
        await_rest(phone)
    assert slider.input_value() == "1"
    assert_nothing_sent(phone)


def test_a_slider_reports_the_end_of_each_gesture_that_moved_it(fingers, phone):
    def released():
        return phone.evaluate("released.splice(0)")

    phone.evaluate(LONE_SLIDER)
    slider = slider_named(phone, "lone")
    fingers.tap(point_on(slider, 0.1))
    fingers.swipe(point_on(slider), down=-100)
    await_rest(phone)
    assert released() == []
    fingers.swipe(point_on(slider, 0.2), right=240)
    assert released() == [100]
    slider.press("ArrowLeft")
    slider.press("Home")
    assert released() == [99, 0]
    phone.mouse.move(*point_on(slider, 0.01))
    phone.mouse.down()
    phone.mouse.move(*point_on(slider, 0.5))
    assert phone.evaluate("[slider.isHeld, slider.set(70), released]") == [True, False, []]
    phone.mouse.move(0, 0)
    phone.mouse.up()
    assert released() == [0]
    assert phone.evaluate("[slider.isHeld, slider.set(70)]") == [False, True]


def test_the_wheel_scrolls_past_a_focused_number(shop, page):
    # Chromium steps the number if anything listens for the wheel.
    page.evaluate("addEventListener('wheel', () => {}, {passive: false}); document.body.style.paddingBottom = '100vh'")
    tilt = page.get_by_label("tilt in °")
    tilt.click(position={"x": 10, "y": 10})
    top = page.evaluate("scrollY")
    page.mouse.wheel(0, 100)
    shop.until(lambda: page.evaluate("scrollY") > top or tilt.input_value() != "0")
    assert tilt.input_value() == "0"
    expect(tilt).to_be_focused()
    expect(tilt).to_be_editable()
    assert_nothing_sent(page)


def test_a_draft_keeps_its_focus_and_caret_through_edits_of_the_file(shop, page):
    price = type_half_a_price(page)
    rest = SHOP.replace(PRICE, "")
    for text, names in (
        ("input extra = 10%\n" + SHOP, "extra level price outside tilt closed"),
        (rest + PRICE, "level outside tilt closed price"),
        (PRICE + rest, "price level outside tilt closed"),
        (SHOP.replace("input closed = false", ""), "level price outside tilt"),
        (SHOP.replace("4.50", "5.00").replace("false", '"no"'), "level price outside tilt closed"),
    ):
        save(text)
        expect(page.locator("#inputs label")).to_have_text(names.split())
        assert price.evaluate("node => [node.value, node.selectionStart, node.matches(':focus')]") == ["3.9", 1, True]
    assert_nothing_sent(page)
    page.keyboard.type("1\n")
    await_inputs(shop, price="31.9")


def test_half_a_number_outlasts_a_change_of_its_bounds(shop, page):
    tilt = page.get_by_label("tilt in °")
    tilt.clear()
    page.keyboard.type("-\n")
    save(SHOP.replace(", high: 45", ""))
    expect(slider_named(page, "tilt slider")).to_have_count(0)
    assert_nothing_sent(page)
    page.keyboard.type("7\n")
    await_inputs(shop, tilt=-7)


def test_a_draft_is_sent_by_nothing_but_the_user(shop, page):
    price = type_half_a_price(page)
    page.keyboard.press("Shift+Tab")
    price.focus()
    page.evaluate("""async () => {
      dispatchEvent(new Event("blur"));
      for (const value of [true, false]) {
        Object.defineProperty(document, "hidden", { value, configurable: true });
        document.dispatchEvent(new Event("visibilitychange"));
        document.body.inert = value;
        await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
      }
    }""")
    ask(shop.url, "/api/input/price", MARKUP)
    expect(price).to_have_accessible_description(f"A draft. The value is “{MARKUP}”.")
    expect(price).to_have_value("3.9")
    price.press("5")
    save(SHOP.replace(PRICE, ""))
    expect(price).to_have_count(0)
    assert_nothing_sent(page)


def test_a_draft_is_marked_until_it_is_sent_or_discarded(daemon, fingers, phone):
    price = phone.get_by_label("price")
    send, discard = button(phone, "Send price"), button(phone, "Discard price")
    for act, text, left in (
        (lambda: price.press("Escape"), "1", "4.50"),
        (lambda: fingers.tap(point_on(discard)), "2", "4.50"),
        (lambda: fingers.tap(point_on(send)), "3", "3"),
        (lambda: send.press("Space"), "4", "4"),
        (lambda: price.press("Enter"), "", ""),
    ):
        price.fill(text)
        expect(price).to_have_css("border-top-style", "dashed")
        act()
        expect(send).to_be_hidden()
        expect(price).to_have_css("border-top-style", "solid")
        expect(price).to_have_value(left)
        expect(price).to_be_focused()
    assert [command["value"] for command in phone.commands] == ["3", "4", ""]
    await_inputs(daemon, price="")


@pytest.mark.parametrize("is_answered", [True, False])
def test_after_a_failure_a_draft_stays_and_the_rest_go_back(shop, page, is_answered):
    def fail(route):
        route.fulfill(status=400, json={"ok": False, "error": "not now"}) if is_answered else route.abort()

    page.expected_errors += ["400", "ERR_FAILED"]
    page.evaluate(NO_ECHO_TIMEOUT)
    page.route("**/api/input", fail)
    price = type_half_a_price(page)
    price.press("Enter")
    slider_named(page, "level").press("End")
    page.get_by_label("closed").press("Space")
    expect(price).to_have_accessible_description("A draft. The value is “4.50”.")
    expect(price).to_have_value("3.9")
    expect(slider_named(page, "level")).to_have_value("0.5")
    expect(page.get_by_label("closed")).not_to_be_checked()
    assert len(page.commands) == 3
    page.unroute("**/api/input")
    price.press("Enter")
    await_inputs(shop, price="3.9")
    expect(price).not_to_have_class(DRAFT)


def test_what_is_typed_while_a_draft_is_on_its_way_stays_a_draft(shop, page):
    waiting = []
    page.route("**/api/input", lambda route: waiting.append(route))
    price = type_half_a_price(page)
    price.press("Enter")
    expect(price).to_have_accessible_description("Sending…")
    expect(price).to_have_css("filter", "grayscale(1)")
    price.press("1")
    shop.until(lambda: page.evaluate("true") and waiting)[0].continue_()
    await_inputs(shop, price="3.9")
    expect(page.locator(".pending")).to_have_count(0)
    expect(price).to_have_value("31.9")
    expect(price).to_have_class(DRAFT)


def test_a_value_that_is_taken_but_never_reported_gives_way(shop, page):
    page.route("**/api/input", lambda route: route.fulfill(json={"ok": True}))
    slider = slider_named(page, "level")
    assert slider.evaluate("node => (node.stepUp(), node.dispatchEvent(new Event('input')), node.value)") == "0.51"
    expect(slider).to_have_value("0.5")


@pytest.mark.parametrize("drag_px", [0, 60])
def test_a_slider_that_was_held_shows_what_another_page_has_set(daemon, fingers, phone, drag_px):
    slider = slider_named(phone, "level")
    x, y = point_on(slider)
    fingers.down((x, y))
    fingers.move((x + drag_px, y))
    held = slider.input_value()
    await_inputs(daemon, level=float(held))
    expect(phone.locator(".pending")).to_have_count(0)
    ask(daemon.url, "/api/input/level", "10%")
    expect(reading_of(slider)).to_have_text("10%")
    assert slider.input_value() == held
    # A later state would put the slider right, so it is read as soon as the finger lifts.
    slider.evaluate("node => addEventListener('touchend', () => (window.left = node.value))")
    fingers.up()
    assert phone.evaluate("left") == "0.1"
    assert state(daemon)["inputs"]["level"] == 0.1


def test_a_field_that_is_only_touched_goes_on_following(daemon, fingers, phone):
    price = phone.get_by_label("price")
    fingers.tap(point_on(price))
    expect(price).to_be_focused()
    ask(daemon.url, "/api/input/price", "theirs")
    expect(price).to_have_value("theirs")


@pytest.mark.parametrize("seed", range(3))
def test_two_pages_end_with_the_true_values_or_marked_drafts(shop, page, browser, held, seed):
    def drag(each):
        slider = slider_named(each, chance.choice(["level", "tilt slider"]))
        each.mouse.move(*point_on(slider, chance.random()))
        each.mouse.down()
        each.mouse.move(*point_on(slider, chance.random()), steps=3)
        if chance.random() < 0.5:
            ask(shop.url, "/api/input/level", f"{chance.randrange(101)}%")
        each.mouse.up()

    def type_in(each):
        field = each.get_by_label(chance.choice(["price", "tilt in °"]))
        field.fill(str(chance.randrange(-60, 60)))
        field.press(chance.choice(["Enter", "Enter", "Escape", "Tab"]))

    def flip(each):
        each.get_by_label("closed").press("Space")

    def shows_the_truth(each):
        shown = each.locator("#inputs input:not(.draft)").evaluate_all("""nodes => nodes.map((node) => [
          node.name || "tilt", { checkbox: node.checked, text: node.value }[node.type] ?? node.valueAsNumber,
        ])""")
        inputs = state(shop)["inputs"]
        return len(shown) >= 4 and all(inputs[name] == value for name, value in shown)

    chance, network = random.Random(seed), random.Random(-seed)
    pages = [page, held.enter_context(watched_page(browser))]
    visit(shop, pages[1])
    for each in pages:
        each.expected_errors.append("ERR_FAILED")
        each.route("**/api/input", lambda route: route.abort() if network.random() < 0.25 else route.continue_())
    for _ in range(25):
        chance.choice([drag, type_in, flip])(chance.choice(pages))
    shop.until(lambda: all(shows_the_truth(each) and not each.locator(".pending").count() for each in pages))


def test_an_overridden_input_is_marked_and_can_be_reset(shop, page):
    page.evaluate(LONE_INPUTS)
    slider, reset = slider_named(page, "glare"), button(page, "Reset glare")
    expect(reset).to_be_hidden()
    slider.press("End")
    expect(page.get_by_text("overrides the file")).to_be_visible()
    page.keyboard.press("Tab")
    expect(reset).to_be_focused()
    page.keyboard.press("Enter")
    expect(slider).to_have_value("0.2")
    expect(slider).to_be_focused()
    expect(reset).to_be_hidden()


def test_the_controls_suit_a_finger_and_a_screen_reader(daemon, fingers, phone):
    window = phone.get_by_role("switch", name="window")
    fingers.tap(point_on(window))
    daemon.until(lambda: not state(daemon)["zones"]["window"]["on"])
    assert window.bounding_box()["y"] == slider_named(phone, "window dimmer").bounding_box()["y"]
    type_half_a_price(phone)
    expect(phone.locator(".pending")).to_have_count(0)
    phone.evaluate(LONE_INPUTS)
    slider_named(phone, "glare").press("End")
    phone.evaluate(ONLY_CONTROLS)
    assert small_controls(phone) == []
    assert violations(phone) == []
