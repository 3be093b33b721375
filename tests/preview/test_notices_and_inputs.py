"""What the page for one scene says about its show, its inputs and its server."""

from pathlib import Path
from urllib.parse import urlsplit

import pytest
import soundfile

from elscene.preview.export import chart
from tests.support.nginx import reverse_proxy
from tests.support.previews import click_lamp, expect, previewed, scrub, wait_for_lanes
from tests.support.shows import RIG, load, save
from tests.support.sounds import RATE_HZ, tone

TOKEN = "a-token-that-is-long-enough"
SONG = 'audio a = "a.wav"; scene main with a { }'
GLARE = "input glare = 20%; scene main { set keys to glare for 1s }"
# Notes what the inputs' controls are given to show.
SPY = """async () => {
  const { InputControls } = await import("./static/inputs.js");
  const show = InputControls.prototype.show;
  InputControls.prototype.show = function (inputs) {
    Object.assign(window, { controls: this, isOverridden: inputs[0].isOverridden });
    show.call(this, inputs);
  };
}"""


def test_pages_and_exports_are_titled_by_the_folder_of_a_show_scene(page, served, opened, run, monkeypatch):
    Path("cafe").mkdir()
    path = save(f"{RIG}scene main hold {{ }}", rig=False, name="cafe/show.scene")
    served(page, path)
    assert (page.inner_text("h1"), page.title()) == ("cafe", "cafe: main")
    opened(path)
    assert (page.inner_text("h1"), page.title()) == ("cafe", "cafe: main")
    assert run("rehearse", path, "--for", "1s", "-o", "a.html").status == 0
    page.goto(Path("a.html").resolve().as_uri())
    expect(page).to_have_title("cafe: rehearsal")
    texts, text_mask = [], chart.text_mask
    monkeypatch.setattr(chart, "text_mask", lambda text, *rest: texts.append(text) or text_mask(text, *rest))
    run("preview", path, "-o", "a.png")
    run("rehearse", path, "--for", "1s", "-o", "a.png")
    assert {"cafe: main", "cafe: rehearsal"} <= set(texts)


def test_only_a_served_scene_file_links_to_the_whole_show(page, served, opened, run):
    run("compile", save(GLARE))
    served(page)
    expect(page.get_by_role("navigation", name="Views").get_by_role("link")).to_have_text(["One scene", "Whole show"])
    for show in (lambda: served(page, "show.eltl"), opened):
        show()
        expect(page.get_by_role("navigation")).to_have_count(0)


def test_a_lamps_share_is_that_of_its_code(page, opened):
    show = load("""bus pwm = i2c(2); chip fine = pca9685(pwm)
scene main hold { set all to 50%; set fine[1] to 0.4%; set fine[2] to 99.6% }""")
    opened()
    firsts = {instance.name: instance.channels.start for instance in show.rig.instances}
    for lamp, reading in [
        (firsts["sign"], " 50% · 64 of 127"),
        (firsts["keys"], " 53% · 8 of 15"),
        (firsts["fine"], " 0.4% · 1 of 255"),
        (firsts["fine"] + 1, " 99.6% · 254 of 255"),
    ]:
        click_lamp(page, show, lamp)
        expect(page.locator("#lamp")).to_contain_text(reading)


def test_a_touched_input_stays_until_it_is_reset_or_edited_in_the_file(page, served):
    def keys_show(code, *, is_overridden):
        expect(page.locator("#lamp")).to_contain_text(f" {code} of 15")
        expect(page.locator("[name=glare]")).to_have_value(f"{code / 15:g}")
        assert page.evaluate("isOverridden") == is_overridden

    show = load(GLARE)
    served(page)
    scrub(page, 0)
    click_lamp(page, show, 0)
    page.evaluate(SPY)
    page.fill("[name=glare]", "0.8")
    save(GLARE.replace("1s", "2s"))
    expect(page.locator("#scrubber")).to_have_attribute("max", "20")
    keys_show(12, is_overridden=True)
    save(GLARE.replace("20%", "40%"))
    keys_show(6, is_overridden=False)
    save(GLARE)
    keys_show(3, is_overridden=False)
    page.fill("[name=glare]", "0.6")
    keys_show(9, is_overridden=True)
    page.evaluate("controls.onreset('glare')")
    keys_show(3, is_overridden=False)


def test_the_notice_of_a_missing_song_is_plain_and_goes_when_it_is_back(page, served):
    page.expected_errors.append("409")
    soundfile.write("a.wav", tone(1000, 1), RATE_HZ)
    save(SONG)
    with page.expect_response("**/beats/*"):
        served(page)
    with page.expect_response("**/beats/*"):
        Path("a.wav").rename("away.wav")
    expect(page.locator("#errors")).to_contain_text("a.wav")
    wait_for_lanes(page)
    # This page has the song already, and only a new one lacks it.
    expect(page.locator("#badges")).to_be_empty()
    page.reload()
    expect(page.locator("#badges")).to_have_text("No sound: a.wav is missing; put it back")
    Path("away.wav").rename("a.wav")
    expect(page.locator("#errors")).to_be_hidden()
    expect(page.locator("#badges")).to_be_empty()


@pytest.mark.parametrize("lost", ["**/view", "**/chunk/*", "**/flashing"])
def test_a_request_that_gets_no_answer_is_made_again(page, served, lost):
    page.expected_errors.append("ERR_FAILED")
    save(GLARE)
    page.route(lost, lambda route: route.abort())
    served(page, waits=False)
    expect(page.locator("#badges")).to_contain_text("does not answer")
    page.unroute(lost)
    expect(page.locator("#badges")).to_be_empty()
    expect(page.locator("#play")).to_have_attribute("aria-pressed", "true")


def test_a_page_too_many_says_so_until_there_is_room(page, served):
    def connect(socket):
        if has_room:
            socket.connect_to_server()
        else:
            refused.append(socket)

    save(GLARE)
    has_room, refused = False, []
    page.route_web_socket("**/saves", connect)
    served(page, waits=False)
    while not refused:
        page.evaluate("new Promise(requestAnimationFrame)")
    refused[0].close(code=1013, reason="too many pages are open; close one")
    expect(page.locator("#badges")).to_have_text("too many pages are open; close one")
    has_room = True
    wait_for_lanes(page)
    expect(page.locator("#badges")).to_be_empty()


def test_without_its_cookie_the_page_brings_the_token_form(page, served):
    page.expected_errors.append("401")
    served(page, save(GLARE), "--http-token", TOKEN, query=f"?token={TOKEN}")
    page.context.clear_cookies()
    page.fill("[name=glare]", "0.8")
    page.get_by_label("Token").fill(TOKEN)
    page.keyboard.press("Enter")
    wait_for_lanes(page)


def test_a_preview_that_comes_back_with_a_token_brings_the_form(page):
    page.expected_errors += ["401", "WebSocket", "ERR_"]
    with previewed(save(GLARE)) as url:
        page.goto(url)
        wait_for_lanes(page)
    expect(page.locator("#badges")).to_contain_text("does not answer")
    with previewed("show.scene", "--http", str(urlsplit(url).port), "--http-token", TOKEN):
        expect(page.get_by_label("Token")).to_be_visible()


def test_it_works_under_the_prefix_of_a_proxy(page):
    soundfile.write("a.wav", tone(1000, 1), RATE_HZ)
    with (
        previewed(save(SONG), "--http-token", TOKEN) as own_url,
        reverse_proxy(own_url) as url,
    ):
        with page.expect_response(f"{url}beats/*"):
            page.goto(f"{url}?token={TOKEN}")
        expect(page.locator("#play")).to_have_attribute("aria-pressed", "true")
        save(SONG.replace("{ }", "{ set keys to 1% for 1s }"))
        expect(page.locator("#warnings")).to_contain_text("rounds-to-off")
        assert page.eval_on_selector_all("nav a", "links => links.map((each) => each.href)") == [url, f"{url}show"]
        page.get_by_role("link", name="Whole show").click()
        page.get_by_role("button", name="Play main").click()
        expect(page.locator("#log")).to_contain_text("playing main")
        page.goto("about:blank")
