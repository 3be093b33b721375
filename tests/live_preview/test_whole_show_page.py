import re

import pytest
from playwright.sync_api import expect

from tests.support import sounds
from tests.support.accessibility import small_controls, tab_to, violations
from tests.support.browser import PHONE
from tests.support.http import ask
from tests.support.pages import BRIGHTEST, MARKUP, button, example, run_of, times_on
from tests.support.previews import previewed
from tests.support.shows import save
from tests.support.touch import Fingers, point_on

SHOW = """scene day hold { set all to 100% }
scene say(message) hold { set sign to text(message) }
while between("08:00", "18:00") play day
when mqtt("news") play say(payload) priority 1
when daily("03:00") stop say
"""
NOTE_SOUNDS = """window.started = [];
const { start, stop } = AudioBufferSourceNode.prototype;
AudioBufferSourceNode.prototype.start = function (...times) {
  started.push(Object.assign(this, { times }));
  start.apply(this, times);
};
AudioBufferSourceNode.prototype.stop = function () { this.isStopped = true; stop.apply(this); };"""


@pytest.fixture
def show_page(held):
    def open_on(page, path="show.scene", now="2027-01-04T07:00"):
        url = held.enter_context(previewed(path, "--no-open", "--now", now))
        # The page must close first, or it would see the server go.
        held.callback(lambda: page.is_closed() or page.goto("about:blank"))
        page.goto(f"{url}show")
        return url

    return open_on


def latest_line(page):
    return page.locator("#log li").first


def await_brightness(page, comparison):
    page.wait_for_function(f"() => ({BRIGHTEST})() {comparison}")


def test_the_keyboard_alone_sends_a_payload_and_sets_the_clock(page, show_page):
    save(SHOW)
    page.goto(show_page(page))
    tab_to(page, page.get_by_role("link", name="Whole show"))
    page.keyboard.press("Enter")
    expect(page.locator("#day")).to_have_text("Monday 4 January 2027")
    await_brightness(page, "< 60")
    expect(page.locator(".coming li").first).to_contain_text("today 08:00playing day")
    tab_to(page, button(page, "Skip ahead"))
    page.keyboard.press("Enter")
    expect(latest_line(page)).to_have_text('Mon 08:00:00playing daywhile between("08:00", "18:00") play day')
    await_brightness(page, "> 200")
    tab_to(page, page.get_by_label('Payload of when mqtt("news") play say'))
    page.keyboard.type(f"{MARKUP}\n")
    expect(latest_line(page)).to_contain_text(f'playing day, say(payload) (priority 1, "{MARKUP}")')
    expect(run_of(page, "say")).to_contain_text('Rule when mqtt("news") play say (show.scene:4)')
    tab_to(page, button(page, 'Fire: when daily("03:00") stop say'))
    page.keyboard.press("Space")
    expect(run_of(page, "say")).to_have_count(0)
    tab_to(page, page.get_by_label("Date and time"))
    page.keyboard.type("12242031\t083000P\n")
    expect(page.locator("#day")).to_have_text("Wednesday 24 December 2031")
    expect(page.locator("#time")).to_have_text(re.compile("20:30:"))
    expect(page.locator(".run")).to_have_count(0)


def test_a_save_keeps_the_clock_the_scene_and_a_half_typed_payload(page, show_page):
    page.expected_errors.append("400")
    save(SHOW)
    show_page(page, now="2027-01-04T09:00")
    button(page, "Pause clock").click()
    expect(button(page, "Play")).to_be_visible()
    time = page.inner_text("#time")
    payload = page.get_by_label("Payload of when")
    payload.fill("half")
    save(f"scene broken {{ set nowhere to 1 }}\n{SHOW}")
    expect(page.locator("#errors")).to_contain_text("nowhere")
    expect(run_of(page, "day")).to_be_visible()
    save(f'when mqtt("new") stop all\nscene fast {{ set keys to blink(200ms) for 5s }}\n{SHOW.replace("100%", "0%")}')
    expect(page.locator("#errors")).to_be_hidden()
    expect(page.locator("#warnings")).to_contain_text("flash-rate")
    await_brightness(page, "< 60")
    expect(page.get_by_label('Payload of when mqtt("news")')).to_have_value("half")
    expect(page.get_by_label('Payload of when mqtt("news")')).to_be_focused()
    expect(page.locator("#time")).to_have_text(time)
    page.get_by_label("Any event").fill("mqtt nws")
    button(page, "Send this event").click()
    expect(latest_line(page)).to_contain_text("refused: no trigger or input takes this event; did you mean")


def test_a_strobe_that_nobody_has_declared_waits_for_play(page, show_page):
    save("scene main hold { set keys to blink(200ms) }\nwhen startup play main")
    show_page(page)
    expect(page.locator("#flashing")).to_be_visible()
    expect(page.locator("#time")).to_have_text("07:00:00")
    button(page, "Play").click()
    expect(page.locator("#flashing")).to_be_hidden()
    expect(page.locator("#time")).not_to_have_text(re.compile("07:00:0[01]"))
    page.reload()
    expect(page.locator("#flashing")).to_be_visible()


def test_the_shops_week_leads_to_christmas_by_touch(phone, show_page):
    show_page(phone, example("shop"), "2026-11-28T20:00")
    expect(phone.get_by_role("heading", level=1)).to_have_text("shop")
    expect(times_on(phone, "Tue 1").filter(has_text="08:00 to")).to_have_text(
        ["08:00 to 18:00: christmas", "08:00 to 18:00: lit, priority 1"]
    )
    Fingers(phone).tap(point_on(button(phone, "Go there: Tue 1, 08:00 to 18:00: christmas"), 0.05))
    expect(phone.locator("#day")).to_have_text("Tuesday 1 December 2026")
    expect(run_of(phone, "christmas")).to_contain_text("Rule while open and between")
    Fingers(phone).tap(point_on(button(phone, 'Send: when mqtt("shop/light", field: "illuminance") set master'), 0.9))
    expect(latest_line(phone)).to_contain_text("master is 30.14%")
    expect(phone.locator("#stage")).to_be_in_viewport(ratio=0.95)


def test_the_escape_room_is_lost_by_dragging_its_countdown(page, show_page):
    show_page(page, example("escape"))
    page.get_by_role("button", name='Send: when mqtt("room/start")').click()
    page.get_by_label("Position of countdown").press("End")
    expect(page.locator("#log")).to_contain_text("published room/state lost")


def test_the_theatres_timecode_and_desk_are_stood_in_for(page, show_page):
    show_page(page, example("theatre"))
    page.get_by_role("button", name='Send: when osc("/go"').click()
    expect(run_of(page, "cues")).to_contain_text("playing: half, 2 of 4")
    button(page, "Send: timecode deck: run from").click()
    expect(run_of(page, "act_one")).to_contain_text("Rule follow deck play act_one")
    expect(page.get_by_label("Position of act_one")).to_be_disabled()
    page.get_by_role("switch", name="desk.present").check()
    expect(run_of(page, "relay")).to_contain_text("priority 50")


def test_a_scenes_sound_is_heard_from_its_position_until_it_is_stopped(page, show_page):
    sounds.write("song.wav", sounds.tone(440, 120))
    save('audio tune = "song.wav"\nscene song with tune { }')
    page.add_init_script(NOTE_SOUNDS)
    url = show_page(page)
    button(page, "Play song").click()
    page.wait_for_function("() => started.some((node) => !node.isStopped && node.times[1] < 60)")
    ask(url, "/api/seek", {"to": 80})
    page.wait_for_function("() => started.some((node) => !node.isStopped && node.times[1] >= 79.9)")
    button(page, "Stop song").click()
    page.wait_for_function("() => started.every((node) => node.isStopped)")


def test_a_show_that_cannot_run_says_why(page, show_page, run):
    save("scene main { set nowhere to 1 }")
    show_page(page)
    expect(page.locator("#errors")).to_contain_text("nowhere")
    expect(page.locator("main")).to_be_hidden()
    save(SHOW)
    expect(button(page, "Play day")).to_be_visible()
    assert run("compile", "show.scene", "-o", "show.eltl").status == 0
    show_page(page, "show.eltl")
    expect(page.locator("#notices")).to_have_text(re.compile("^A compiled timeline has no rules"))


@pytest.mark.parametrize("folder", ["shop", "escape", "theatre"])
def test_axe_finds_nothing_and_every_control_fits_a_finger(page, phone, show_page, folder):
    page.goto(show_page(phone, example(folder)) + "show")
    for each in (page, phone):
        each.locator("#triggers button").first.click()
        expect(each.locator("#log li").nth(1)).to_be_visible()
        if folder == "shop":
            expect(times_on(each, "Tue").first).to_be_visible()
        assert violations(each) == []
    assert small_controls(phone) == []
    assert phone.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    page.goto("about:blank")
