"""Nothing flashes in a preview until the user has been told, and has pressed Play."""

from itertools import pairwise
from pathlib import Path

import pytest

from tests.support.previews import expect, wait_for_verdict
from tests.support.shows import save

CALM = "scene main { set keys to wave(2s) for 20s }"
STROBE = "scene main { set keys to blink(200ms) for 20s }"
DECLARED = STROBE.replace("main", "main flashing")
# Notes the time of each drawing of the stage.
SPY = """async () => {
  const { Stage } = await import("./static/stage.js");
  const draw = Stage.prototype.draw;
  window.drawnMs = [];
  Stage.prototype.draw = function (levels) {
    drawnMs.push(performance.now());
    draw.call(this, levels);
  };
}"""


def plays(page):
    wait_for_verdict(page)
    return page.get_attribute("#play", "aria-pressed") == "true"


def waits_for_play(page, words="not declared"):
    expect(page.locator("#badges")).to_contain_text(words)
    expect(page.locator("#badges")).to_contain_text("waits for Play")
    return not plays(page)


def save_and_see(page, text, seconds):
    save(text.replace("20s", f"{seconds}s"))
    expect(page.locator("#scrubber")).to_have_attribute("max", f"{seconds * 10}")


class HeldVerdicts:
    """Keeps the page waiting for its verdicts, as a long scene does."""

    def __init__(self, page):
        self._page, self._routes = page, []
        page.route("**/flashing", lambda route: self._routes.append(route))

    def release(self):
        expect(self._page.locator("#checking")).to_have_text("Checking for flashes", use_inner_text=True)
        while not self._routes:
            self._page.evaluate("new Promise(requestAnimationFrame)")
        self._routes.pop().continue_()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"{STROBE}  # allow: flash-rate", "not declared"),
        ("scene a hold { set keys to blink(200ms) }; playlist main { play a for 2s }", "not declared"),
        ("scene main { set keys to 100% for 100ms }", "as the page repeats it"),
    ],
)
def test_an_undeclared_strobe_never_starts_by_itself(page, served, opened, text, words):
    save(text)
    for show in (lambda: served(page), opened):
        show()
        assert waits_for_play(page, words)
        assert page.input_value("#scrubber") == "0"
        page.click("#play")
        assert plays(page)
        expect(page.locator("#badges")).not_to_contain_text("waits for Play")


@pytest.mark.parametrize(("text", "is_calm"), [(CALM, True), (STROBE, False)])
def test_a_compiled_timeline_and_a_rehearsal_wait_only_if_they_flash(page, run, opened, text, is_calm):
    run("compile", save(f"{text}\nwhile true play main"))
    opened("show.eltl")
    assert plays(page) if is_calm else waits_for_play(page)
    assert run("rehearse", "show.scene", "--for", "5s", "-o", "rehearsal.html").status == 0
    page.goto(Path("rehearsal.html").resolve().as_uri())
    assert plays(page) if is_calm else waits_for_play(page)


def test_an_input_that_makes_a_strobe_pauses_it(page, served):
    save("input depth = 0%; scene main { set keys to depth * blink(200ms) for 20s }")
    served(page)
    assert plays(page)
    page.fill("[name=depth]", "1")
    assert waits_for_play(page)
    page.fill("[name=depth]", "0")
    expect(page.locator("#badges")).to_be_empty()


@pytest.mark.parametrize("strobe", [STROBE, DECLARED])
def test_a_strobe_that_replaces_a_playing_scene_asks_once(page, served, strobe):
    save(CALM)
    served(page)
    assert plays(page)
    save(strobe)
    assert waits_for_play(page, "flashes")
    page.click("#play")
    save_and_see(page, strobe, 21)
    assert plays(page)
    save_and_see(page, CALM, 22)
    assert plays(page)
    save(strobe)
    assert waits_for_play(page, "flashes")


def test_play_for_one_strobe_does_not_count_for_another(page, served):
    save(f"{STROBE}\n{STROBE.replace('main', 'other').replace('20s', '9s')}")
    served(page)
    page.click("#play")
    page.select_option("#scenes", "other")
    expect(page.locator("#scrubber")).to_have_attribute("max", "90")
    assert waits_for_play(page)


def test_a_scene_starts_only_once_its_verdict_is_in(page, served):
    save(f"{CALM}\n{CALM.replace('main', 'other')}")
    verdicts = HeldVerdicts(page)
    served(page, waits=False)
    for scene in ("other", "main"):
        expect(page.locator("#checking")).to_be_visible()
        expect(page.locator("#play")).to_have_attribute("aria-pressed", "false")
        verdicts.release()
        assert plays(page)
        page.select_option("#scenes", scene)


def test_play_overrides_the_wait_but_does_not_accept_unknown_flashes(page, served):
    save(STROBE)
    verdicts = HeldVerdicts(page)
    served(page, waits=False)
    expect(page.locator("#checking")).to_be_visible()
    page.click("#play")
    page.wait_for_function("() => scrubber.valueAsNumber > 2")
    verdicts.release()
    assert waits_for_play(page)


def test_after_a_save_it_plays_on_but_draws_slowly_until_the_verdict(page, served):
    save(CALM)
    served(page)
    verdicts = HeldVerdicts(page)
    save_and_see(page, STROBE, 21)
    page.evaluate(SPY)
    page.wait_for_function("() => drawnMs.length > 3")
    # The page reads its clock a moment before the spy does, which a busy machine can stretch.
    assert min(later - earlier for earlier, later in pairwise(page.evaluate("drawnMs"))) > 300
    verdicts.release()
    assert waits_for_play(page)


@pytest.mark.parametrize(
    ("text", "output", "warns"),
    [
        (STROBE, "a.gif", True),
        (STROBE, "a.mp4", True),
        (DECLARED, "a.gif", True),
        (CALM, "a.gif", False),
        (STROBE, "a.html", False),
        (STROBE, "a.png", False),
    ],
)
def test_a_file_that_cannot_wait_is_warned_of(run, text, output, warns):
    save(f"{text}\nwhile true play main")
    for command in ("preview", "rehearse"):
        outcome = run(command, "show.scene", "--for", "2s", "--width", "200", "-o", output)
        assert (outcome.status, f"warning: {output} flashes" in outcome.err) == (0, warns)
