import json
import re
import shutil
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest
import soundfile

import elscene
from elscene.files import bundled
from elscene.preview.stage import stage_of
from tests.support.browser import PHONE
from tests.support.previews import click_lamp, drawn_codes, expect, previewed, scrub, wait_for_frame
from tests.support.shows import RIG, load, save
from tests.support.sounds import RATE_HZ, silence, tone

SHOW = """scene main {
  set keys to wave(3s); set glow to saw(7s)
  fade sign to plasma over 2s stagger 100ms
  at 1s layer max { set keys[3] to 100% for 1s }
  at 4min wait 0s
}"""


def dumped_codes(run, frame):
    lines = [
        json.loads(line) for line in run("dump", "show.scene", "--json", "--for", f"{frame}frames").out.splitlines()
    ]
    last = {each["chip"]: each for each in lines if each["phase"] == "show" and each.get("data") != "0a00"}
    keys, glow = (bytes.fromhex(last[chip]["data"]) for chip in ("keys", "glow"))
    nibbles = [code for byte in keys for code in (byte & 15, byte >> 4)]
    return {"keys": nibbles, "glow": list(glow[1:]), "sign": last["sign"]["codes"]}


@pytest.mark.parametrize("phone", [False, True])
def test_scrubbing_draws_the_codes_of_dump(page, opened, run, phone):
    show = load(SHOW)
    if phone:
        page.set_viewport_size(PHONE)
    opened()
    for frame in (2300, 13, 2048, 0):
        scrub(page, frame)
        assert drawn_codes(page, stage_of(show), show.rig) == dumped_codes(run, frame)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_frames_commands_and_load_are_listed(page, opened):
    timeline = elscene.compile_scene(load("fps 200; scene main { set all to saw(50ms) for 1s }"))
    opened()
    scrub(page, 7)
    commands = [each for each in timeline.commands() if each.frame == 7]
    expect(page.locator(".command")).to_have_count(len(commands))
    assert all(each.data.hex() in page.inner_text("#commands") for each in commands if each.address)
    # 8, 5 and 2 bytes are 168 clocks: 0.42 ms of 5 ms.
    assert [len(each.data) for each in commands if each.address] == [8, 5, 2]
    expect(page.locator("#bus-lanes .names div").first).to_have_text("wire8%")


def test_a_click_tells_which_lines_have_a_lamp(page, opened):
    show = load(SHOW)
    opened()
    for lamp, frame, lines in [(2, 15, [4, 2]), (2, 20, [2]), (20 + 12, 11, []), (20 + 12, 12, [3])]:
        scrub(page, frame)
        click_lamp(page, show, lamp)
        expect(page.locator("#lamp strong")).to_have_text("keys[3]" if lamp == 2 else "sign[13]")
        expect(page.locator(".hold b")).to_have_text([f"show.scene:{line}" for line in lines])


def test_a_click_tells_the_lines_in_clips_from_the_top_down(page, opened):
    show = load("""scene inner loop { wait 500ms; set keys to 100% for 500ms }
scene outer hold { set keys to 60%
  play inner for 1h speed 2 }
scene main { layer multiply { set keys to 50% }
  set keys to 20%
  at 1s play outer for 2s; wait 1s }""")
    opened()
    top, bottom, outer = "show.scene:4 layer multiply", "show.scene:5", "show.scene:2 in the clip at show.scene:6"
    inner = "show.scene:1 in the clip at show.scene:3, in the clip at show.scene:6"
    click_lamp(page, show, 0)
    for frame, lines in [(5, []), (11, [outer]), (28, [inner, outer]), (30, [])]:
        scrub(page, frame)
        expect(page.locator(".hold div")).to_have_text([top, *lines, bottom])


def test_a_playlist_has_the_codes_of_dump_and_the_lines_of_its_entries(page, opened, run):
    show = load("""scene first { fade keys to 100% over 2s; set glow to 50%; set sign to x; wait 2s }
scene second loop { set keys[1] to 20% for 1s
  set keys[1] to 60% for 1s }
scene last hold { set keys to saw(1s) }
playlist main { play first speed 2; play second for 4s speed 0.5 fade 1s; play last; play first }""")
    opened()
    expect(page.locator("#badges")).to_contain_text("stays at last")
    click_lamp(page, show, 0)
    for frame, lines in [(19, [1]), (21, [2]), (39, [2]), (40, [3]), (60, [4])]:
        scrub(page, frame)
        expect(page.locator(".hold b")).to_have_text([f"show.scene:{line}" for line in lines])
        assert drawn_codes(page, stage_of(show), show.rig) == dumped_codes(run, frame)
    scrub(page, 160)


def test_in_a_crossfade_the_lines_of_both_entries_have_a_lamp(page, opened):
    show = load("""scene a hold { set keys to 100% }
scene b hold { set keys[1] to 20% }
playlist main { play a for 1s; play b for 2s fade 1s }""")
    opened()
    fading = "show.scene:1 fading out"
    for lamp, frame, lines in [
        (0, 9, ["show.scene:1"]),
        (0, 19, ["show.scene:2", fading]),
        (1, 19, [fading]),
        (1, 20, []),
    ]:
        scrub(page, frame)
        click_lamp(page, show, lamp)
        expect(page.locator("#lamp strong")).to_have_text(f"keys[{lamp + 1}]")
        expect(page.locator(".hold div")).to_have_text(lines)


def test_the_served_page_follows_numbers_switches_speeds_and_the_clock(page):
    show = load("""input rate = number(1, low: -1, high: 4, unit: "x"); input lit = true
scene main speed rate { set keys to lit * 20% for 1s
  set keys to 100% for 1s }
scene clock hidden hold { set keys to if(now.hour == 22, 100%, 20%) }
scene secret hidden hold { }
playlist list { play main; play clock for 1s }""")

    def keys_show(frame, code, line):
        scrub(page, frame)
        expect(page.locator("#lamp")).to_contain_text(re.compile(f" {code} of 15show.scene:{line}"))

    with previewed("show.scene", "-s", "clock", "--now", "2026-12-24T21:59:58") as url:
        page.goto(url)
        scrub(page, 0)
        click_lamp(page, show, 0)
        keys_show(19, 3, 4)
        keys_show(20, 15, 4)
        page.select_option("#scenes", "list")
        expect(page.locator("#scrubber")).to_have_attribute("max", "30")
        expect(page.locator("#scenes option")).to_have_text(["main", "clock", "list"])
        keys_show(20, 15, 4)
        page.select_option("#scenes", "main")
        page.get_by_label("rate slider").fill("2")
        expect(page.locator("#scrubber")).to_have_attribute("max", "10")
        keys_show(4, 3, 2)
        keys_show(5, 15, 3)
        page.get_by_label("rate in x").fill("0")
        page.keyboard.press("Enter")
        expect(page.locator("#scrubber")).to_have_attribute("max", "0")
        keys_show(0, 3, 2)
        page.get_by_role("switch", name="lit").uncheck()
        keys_show(0, 0, 2)
        page.goto("about:blank")


def test_keys_step_leap_and_play(page, opened):
    save("scene main { fade keys to 100% over 3s }")
    opened()
    scrub(page, 5)
    for key, frame in [
        ("ArrowRight", 6),
        (",", 5),
        ("Shift+ArrowRight", 15),
        ("Home", 0),
        ("End", 30),
        ("ArrowLeft", 29),
    ]:
        page.keyboard.press(key)
        wait_for_frame(page, frame)
    page.keyboard.press("l")
    page.keyboard.press("Space")
    wait_for_frame(page, 30)
    expect(page.locator("#play")).to_have_attribute("aria-pressed", "false")


def test_a_click_on_the_lanes_seeks_also_when_zoomed(page, opened):
    save("scene main { fade keys to 100% over 9.9s }")
    opened()
    scrub(page, 0)
    lanes = page.locator("#lamp-lanes canvas")
    for frame in (75, 37):
        lanes.click(position={"x": lanes.bounding_box()["width"] * 0.755, "y": 5})
        wait_for_frame(page, frame)
        scrub(page, 0)
        page.click("#zoom-in")


def test_a_timeline_plays_without_its_source_and_flashing_waits_for_play(page, opened, run):
    run("compile", save("scene main flashing { set keys to blink(200ms) for 1s }"))
    Path("show.scene").unlink()
    opened("show.eltl")
    expect(page.locator("#badges")).to_contain_text("flashes")
    expect(page.locator("#play")).to_have_attribute("aria-pressed", "false")


def test_users_text_stays_text(page, opened):
    nasty = "</script><img src=x onerror=alert(1)><!--<script>"
    show = load(f'scene main hold {{ set sign to text("{nasty}", scroll: 1) }}')
    Path("show.scene").rename("<b>&amp;.scene")
    opened("<b>&amp;.scene")
    click_lamp(page, show, 20)
    expect(page.locator(".hold")).to_contain_text(nasty)
    assert (page.inner_text("h1"), page.locator("img").count()) == ("<b>&amp;", 0)


# Notes where in its buffer the click is, and what each source is told to play.
SPY = """window.started = [];
const start = AudioBufferSourceNode.prototype.start;
AudioBufferSourceNode.prototype.start = function (when, offset, duration) {
  const click = this.buffer.getChannelData(0).findIndex((sample) => Math.abs(sample) > 0.2) / this.buffer.sampleRate;
  started.push({ when, offset, duration, click });
  window.heardS = () => this.context.getOutputTimestamp().contextTime;
  start.call(this, when, offset, duration);
};"""


@pytest.mark.parametrize("name", ["a.wav", "a.aiff", "a.ogg", "a.mp3"])
def test_the_soundtrack_is_played_in_step_and_loops(page, opened, name):
    soundfile.write(name, np.concatenate([silence(1.5), tone(1000, 0.05), silence(0.45)]), RATE_HZ)
    save(f'audio a = "{name}"; scene song with a {{ }}; scene main loop {{ wait 1s; play song }}')
    page.add_init_script(SPY)
    opened()
    page.wait_for_function("() => started.length")
    scrub(page, 15)
    page.evaluate("started.length = 0")
    page.click("#play")
    page.wait_for_function("() => started.length > 1")
    first, second = page.evaluate("started.slice(0, 2)")
    assert first["click"] - first["offset"] == pytest.approx(1, abs=0.003)
    assert second["when"] - first["when"] == pytest.approx(2.5, abs=1e-6)
    assert (first["duration"], second["duration"]) == pytest.approx((1.5, 2))


# Has the page's own player render 4 s from a time, with no speaker, and gives the peak around each of some times.
PEAKS = """async ([fromS, timesS]) => {
  const { Soundtrack } = await import("./static/soundtrack.js");
  const source = (await import("./static/sources.js")).findSource();
  const context = Object.defineProperty(new OfflineAudioContext(1, 4 * 48000, 48000), "state", { value: "running" });
  window.AudioContext = function () { return context; };
  const soundtrack = new Soundtrack(source);
  const { tracks, lengthS } = (await source.view(null, {})).manifest;
  await new Promise((resolve) => {
    soundtrack.ondata = () => tracks.every((track) => soundtrack.soundOf(track).buffer) && resolve();
    soundtrack.setTracks(tracks);
  });
  soundtrack.onchange = () => {};
  soundtrack.start(fromS, lengthS, null);
  const samples = (await context.startRendering()).getChannelData(0);
  return timesS.map((timeS) => Math.max(...samples.subarray((timeS - fromS + 0.03) * 48000).subarray(0, 100)));
}"""


def test_a_playlists_soundtracks_fade_and_end_with_their_entries(page):
    soundfile.write("a.wav", tone(1000, 3), RATE_HZ)
    save("""audio a = "a.wav"; scene song with a { }; scene rest hold { }
playlist main { play song for 1s; play rest for 1.5s fade 1s; play song for 1.2s fade 1s; play rest for 1s }""")
    gains = {0.5: 1, 1.25: 0.75, 1.75: 0.25, 2.25: 0, 3: 0.5, 3.6: 1, 3.8: 0}
    with previewed("show.scene") as url:
        page.goto(url)
        expect(page.locator("#sound")).to_be_visible()
        for from_s in (0, 1.5):
            later = {time_s: gain / 2 for time_s, gain in gains.items() if time_s > from_s}
            assert page.evaluate(PEAKS, [from_s, list(later)]) == pytest.approx(list(later.values()), abs=0.03)
        page.goto("about:blank")


def test_the_page_follows_an_edit_a_break_and_its_mending(page):
    good = "scene main { set keys to LEVEL; set glow to 0%; set sign to x; wait 10s }"
    show = load(good.replace("LEVEL", "20%"))

    def keys_show(code):
        expect(page.locator("#lamp")).to_contain_text(f"{code} of 15")
        wait_for_frame(page, 42)
        assert drawn_codes(page, stage_of(show), show.rig)["keys"] == [code] * 16

    with previewed("show.scene") as url:
        page.goto(url)
        scrub(page, 42)
        click_lamp(page, show, 0)
        keys_show(3)
        save(good.replace("LEVEL", "60%"))
        keys_show(9)
        save(good.replace("LEVEL", "puls('<i>')"))
        expect(page.locator("#errors")).to_contain_text(re.compile(r"show.scene:1:26.*puls\('<i>'\).*`pulse`", re.S))
        keys_show(9)
        Path("show.scene").unlink()
        expect(page.locator("#errors")).to_contain_text("there is no file")
        save(good.replace("LEVEL", "100%"))
        expect(page.locator("#errors")).to_be_hidden()
        keys_show(15)
        Path("rig.scene").write_text(Path("rig.scene").read_text().replace("hv881(wire", "hv881(wire, max: 40%"))
        keys_show(6)
        page.goto("about:blank")


def test_a_show_that_starts_broken_has_scenes_and_inputs_once_mended(page):
    text = """input glare = 20%; input word = "1"
scene main hold { set keys to glare }
scene b hold { set keys to segments(word) }"""
    show = load(text)
    save(text + "}")
    with previewed("show.scene") as url:
        page.goto(url)
        expect(page.locator("#errors")).to_contain_text("syntax")
        save(text)
        scrub(page, 0)
        click_lamp(page, show, 0)
        page.fill("[name=glare]", "0.8")
        expect(page.locator("#lamp")).to_contain_text("12 of 15")
        page.select_option("#scenes", "b")
        expect(page.locator("#lamp")).to_contain_text("0 of 15")
        page.fill("[name=word]", "8")
        page.keyboard.press("Enter")
        expect(page.locator("#lamp")).to_contain_text("15 of 15")
        page.goto("about:blank")


def test_the_page_follows_a_show_whose_folder_is_replaced(page):
    def make_folder(text):
        folder.mkdir()
        save(RIG + text, rig=False, name=folder / "show.scene")

    folder = Path.cwd() / "folder"
    make_folder("scene main hold { }")
    with chdir(folder), previewed("show.scene") as url:
        page.goto(url)
        shutil.rmtree(folder)
        expect(page.locator("#errors")).to_contain_text("there is no file")
        make_folder("scene main hold { }; scene other hold { }")
        expect(page.locator("#scenes")).to_contain_text("other")
        page.goto("about:blank")


def test_the_served_page_goes_into_a_second_pass_only_if_that_differs(page):
    save("scene main loop { fade keys to 100% over 1s; fade keys to 0% over 1s }")
    with previewed("show.scene") as url:
        page.goto(url)
        expect(page.locator("#scrubber")).to_have_attribute("max", "20")
        save("scene main loop { fade keys to 100% over 1s; fade keys to 20% over 1s }")
        expect(page.locator("#scrubber")).to_have_attribute("max", "40")
        page.goto("about:blank")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["show.scene", "-o", "show.pdf"], "`.html`"),
        (["show.scene", "-o", "nowhere/a.html"], "create its folder"),
        (["show.scene", "-o", "logo.png"], "a file that the show uses"),
        (["show.scene", "-o", "a.html", "--for", "5h"], "--from and --for"),
        (["show.scene", "-s", "mian"], "did you mean `main`"),
        (["show.scene", "--http", "0.0.0.0:8000"], "needs a token"),
        (["other.scene"], "there is no file"),
    ],
)
def test_wrong_calls(run, arguments, cause):
    Path("logo.png").write_bytes(logo := bundled("scenes/shop/cup.png").read_bytes())
    save('scene main hold { set sign to image("logo.png") }')
    outcome = run("preview", *arguments)
    assert (outcome.status, cause in outcome.err, Path("logo.png").read_bytes()) == (1, True, logo)
