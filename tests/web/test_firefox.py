"""A smoke test of each page in Firefox. It goes by accessible names, and leaves the details to Chromium's tests."""

from pathlib import Path

import pytest

from tests.support.brokers import until
from tests.support.browser import PHONE
from tests.support.http import ask
from tests.support.pages import BRIGHTEST
from tests.support.previews import previewed
from tests.support.shows import save

SHOW = """input price = "4.50"
scene idle loop { set all to 0% for 1min }
scene bright loop { set all to 100% for 1min }
when startup play idle
"""


def one_scene(level):
    return f"scene main loop {{ set all to {level} for 1min }}"


def await_dark(firefox):
    firefox.until(lambda: 0 < firefox.evaluate(BRIGHTEST) < 60)


def await_lit(firefox):
    firefox.until(lambda: firefox.evaluate(BRIGHTEST) > 200)


def await_another_frame(firefox):
    first = firefox.until(lambda: firefox.text("#frame"))
    firefox.until(lambda: firefox.text("#frame") != first)


def open_daemon(firefox, serve):
    """Gives a function that reads the daemon's state."""
    save(SHOW)
    url = serve("--sim", "--http", "0", forked=False).url
    firefox.goto(url)
    firefox.until(lambda: firefox.text("#connection") == "Live")
    return lambda: ask(url, "/api/state").json


def test_the_daemons_page_works_by_mouse_and_keyboard(start_firefox, serve):
    firefox = start_firefox()
    state = open_daemon(firefox, serve)
    await_dark(firefox)
    firefox.click(firefox.find("button", "Play bright"))
    await_lit(firefox)
    master = firefox.find("slider", "Master")
    firefox.press(master, "ArrowLeft", "ArrowLeft")
    firefox.until(lambda: state()["master"] == 0.98)
    firefox.click(master, across=0.5)
    firefox.until(lambda: state()["master"] == pytest.approx(0.5, abs=0.02))
    firefox.press(firefox.find("textbox", "price"), "End", "5", "Enter")
    firefox.until(lambda: state()["inputs"] == {"price": "4.505"})
    # The daemon stops before Firefox does.
    firefox.goto("about:blank")


def test_only_a_sideways_finger_moves_a_slider(start_firefox, serve):
    firefox = start_firefox(has_touch=True)
    firefox.resize(PHONE)
    state = open_daemon(firefox, serve)
    master = firefox.find("slider", "Master")
    for right, down in ((0, 0), (0, -120), (-50, -120)):
        firefox.swipe(firefox.point_on(master, across=0.3), right, down)
        assert firefox.evaluate("node => node.value", master) == "1"
    assert state()["master"] == 1
    firefox.swipe(firefox.point_on(master, across=0.3), right=-60)
    firefox.until(lambda: state()["master"] == float(firefox.evaluate("node => node.value", master)))
    assert 0.6 < state()["master"] < 0.9
    firefox.goto("about:blank")


def test_the_live_preview_plays_and_follows_a_save(start_firefox):
    firefox = start_firefox()
    with previewed(save(one_scene("0%"))) as url:
        firefox.goto(url)
        await_another_frame(firefox)
        await_dark(firefox)
        save(one_scene("100%"))
        await_lit(firefox)
        firefox.goto("about:blank")


def test_the_whole_show_takes_a_trigger_and_follows_its_clock(start_firefox):
    firefox = start_firefox()
    rules = 'when mqtt("door") play idle\nwhen daily("08:00") play bright'
    with previewed(save(SHOW + rules), "--now", "2027-01-04T07:00") as url:
        firefox.goto(f"{url}show")
        await_lit(firefox)
        firefox.click(firefox.find("button", 'Send: when mqtt("door") play idle'))
        await_dark(firefox)
        firefox.click(firefox.find("button", "Skip ahead"))
        await_lit(firefox)
        firefox.until(lambda: "Mon 08:00:00playing bright" in firefox.text("#log").replace("\n", ""))
        firefox.until(lambda: firefox.text(".legend") == "bright")
        firefox.goto("about:blank")


def test_an_exported_page_plays(start_firefox, run):
    assert run("preview", save(one_scene("100%")), "-o", "show.html").status == 0
    firefox = start_firefox()
    firefox.goto(Path("show.html").resolve().as_uri())
    await_another_frame(firefox)
    await_lit(firefox)


def test_each_kind_of_error_is_noticed(start_firefox):
    policy = """<meta http-equiv="Content-Security-Policy" content="img-src 'none'"><img src="data:,">"""
    script = """<script>console.error("logged"); Promise.reject(Error("rejected")); throw Error("thrown")</script>"""
    Path("faulty.html").write_text(policy + script)
    firefox = start_firefox()
    firefox.goto(Path("faulty.html").resolve().as_uri())
    until(lambda: firefox.evaluate("() => true") and len(firefox.faults) == 4, lambda: firefox.faults)
    for part in ("img-src", "logged", "rejected", "thrown"):
        assert part in "".join(firefox.faults)
    firefox.faults.clear()
