from datetime import datetime

import pytest

import elscene
from elscene.engine.prepared_show import PreparedShow
from elscene.errors import ElsceneError
from elscene.files import bundled
from elscene.live_preview.trigger_buttons import buttons_of
from elscene.live_preview.whole_show import MAX_LOG_LINES, WholeShow
from elscene.local_time import local_time, unix_time_ns
from elscene.sources.registry import TRIGGER_KINDS
from tests.support.shows import load

TENTH_NS = 10**8
SCENES = "scene day hold { set keys to 100% }\nscene night hold { set keys to 20% }\n"
TRIGGERS = [
    'mqtt("door")',
    'mqtt("home/+/door/#", is: "wide open")',
    'mqtt("a topic", field: "a.b", is: 2.5)',
    """mqtt("it's", field: "on", is: true, changed: true)""",
    'mqtt("fields") if payload("a") == "on" and payload("b.c") == 7',
    'mqtt("word") if payload == "open"',
    "button(17)",
    'button("gpiochip1:4", held: 2s)',
    "encoder(5, 6)",
    'osc("/go")',
    'osc("/cue", is: "two words")',
    'osc("/pair") if payload("2") == 5',
    "midi(note: 0, channel: 3)",
    "midi(cc: 7)",
    "midi(program: 0)",
    "startup",
    'daily("03:00")',
    "every(1h)",
    "sunrise",
    "sunset",
    "ended(ring)",
    "count > 99",
]


def at(date):
    return unix_time_ns(datetime.fromisoformat(date))


def whole_show(text, date="2027-01-04T12:10"):
    whole = WholeShow(PreparedShow(load(text)), "show", at(date))
    whole.tick(0)
    return whole


def run_for(whole, length_s):
    for _ in range(round(length_s * 10)):
        whole.tick(TENTH_NS)


def press(whole, button):
    if button["start"]:
        whole.send_event(f"{button['start']} {button['payload'] or ''}")
    else:
        whole.fire(button["trigger"])


def playing(whole):
    return [run.scene for run in whole.engine.playing]


def last_line(whole):
    return whole.log[-1].text, whole.log[-1].cause


@pytest.mark.parametrize("source", TRIGGERS)
def test_a_triggers_button_fires_it_once_as_it_stands(source):
    whole = whole_show(f"""location(60, 10)
input count = number(0)
scene ring {{ wait 1s }}
when {source} set count to count + 1""")
    before = whole.engine.playback.inputs["count"]
    (button,) = buttons_of(whole.engine.show)
    press(whole, button)
    run_for(whole, 3)
    assert whole.engine.playback.inputs["count"] == before + 1
    assert last_line(whole) == (f"count is {before + 1:g}", whole.engine.show.triggers[0].summary)
    assert button["text"] == f"when {source} set count"


def test_every_kind_of_trigger_is_tried_above():
    assert {source.partition("(")[0] for source in TRIGGERS} >= TRIGGER_KINDS.keys()


@pytest.mark.parametrize("folder", sorted(each.parent.name for each in bundled("scenes").glob("*/show.scene")))
def test_no_button_of_the_gallery_is_refused(folder):
    show = elscene.load_show(bundled(f"scenes/{folder}/show.scene"))
    whole = WholeShow(PreparedShow(show), "show", at("2027-01-04T12:10"))
    for button in buttons_of(show):
        press(whole, button)
        run_for(whole, 0.2)
    assert [line for line in whole.log if line.is_refusal] == []
    assert len(whole.frames.levels) == show.rig.lamp_count


def test_the_log_tells_what_has_changed_nothing_and_what_is_refused():
    whole = whole_show(f"""{SCENES}input level = 50%
when mqtt("stop") stop day
when mqtt("door", is: "open") if level > 60% play day
when mqtt("dim") set level to payload
when daily("03:00") if level > 60% play day
when mqtt("echo") publish("stop", "now")""")
    whole.send_event("mqtt door open")
    assert last_line(whole) == ("no rule has acted", "mqtt door open")
    whole.send_event("mqtt echo")
    assert [line.text for line in whole.log][-2:] == ["published stop now", "nothing has changed"]
    assert whole.log[-1].cause == 'when mqtt("stop") stop day'
    whole.fire(3)
    assert whole.log[-1].text == "its `if` does not hold"
    for text, reason in [("mqtt door shut", "does not fit"), ("mqtt dim lots", "lots"), ("send reload", "nothing to")]:
        with pytest.raises(ElsceneError, match=reason):
            whole.send_event(text)
        assert whole.log[-1].is_refusal
    with pytest.raises(ElsceneError, match="no kind of event `play`") as refusal:
        whole.send_event("play day")
    assert refusal.value.hint == "write `send play day`"
    for _ in range(MAX_LOG_LINES):
        whole.send_event("mqtt stop")
    assert len(whole.log) == MAX_LOG_LINES


def test_the_clock_is_set_skipped_and_stopped():
    whole = whole_show(f"""{SCENES}input shut = false
while true play night
while between("08:00", "18:00", dates: "dec 1 - dec 26") and not(shut) play day""")
    assert (playing(whole), whole.frames.levels[0]) == (["night"], 51)
    whole.set_clock(at("2025-12-24T17:59:59"))
    run_for(whole, 0.9)
    assert (playing(whole), whole.frames.levels[0]) == (["day"], 255)
    whole.set_running(is_running=False)
    run_for(whole, 5)
    assert playing(whole) == ["day"]
    for date, scene in [("12-24 18:00", "night"), ("12-25 08:00", "day")]:
        whole.skip_to(at(f"2025-{date}"))
        whole.tick(TENTH_NS)
        assert (f"{local_time(whole.engine.time.now_ns()):%m-%d %H:%M}", playing(whole)) == (date, [scene])
    whole.send_event("send input/shut on")
    whole.set_clock(at("2030-12-02T12:00"))
    assert playing(whole) == ["night"]
    whole.set_clock(at("2030-12-02T12:00"), keeps_values=False)
    assert playing(whole) == ["day"]


def test_a_save_keeps_what_plays_and_a_desk_can_be_stood_in_for():
    text = f"{SCENES}dmx desk = sacn(universe: 1)\nwhile desk.present play day priority 5\n"
    whole = whole_show(text)
    whole.send_event("send play night")
    whole.set_reading("desk.present", 1)
    assert playing(whole) == ["night", "day"]
    whole.switch_to(PreparedShow(load(text.replace("100%", "60%") + "input extra = 5%")))
    whole.tick(TENTH_NS)
    assert (playing(whole), whole.frames.levels[0]) == (["night", "day"], 153)


@pytest.mark.parametrize(
    ("rest", "latest_s"),
    [
        ("scene go hold flashing { set keys to 100% }", 0),
        ("scene go hold { set keys to blink(200ms) }", 0),
        ("scene go hold { wait 10s; set keys to blink(200ms) }", 11),
        ("scene go hold { }\nwhen every(200ms) if go.playing play blip priority 1", 1.2),
    ],
)
def test_whatever_flashes_waits_for_play_and_again_after_a_save(rest, latest_s):
    text = f"scene blip {{ set keys to 100% for 100ms }}\n{rest}"
    whole = whole_show(text)
    run_for(whole, 2)
    assert whole.is_running
    whole.send_event("send play go")
    began_ns = whole.engine.time.now_ns()
    whole.tick(0)
    run_for(whole, 15)
    assert whole.is_held_for_flashing
    assert whole.engine.time.now_ns() - began_ns <= latest_s * 10**9
    whole.set_running(is_running=True)
    run_for(whole, 3)
    assert (whole.is_running, whole.is_held_for_flashing) == (True, False)
    whole.switch_to(PreparedShow(load(text)))
    run_for(whole, 2)
    assert whole.is_held_for_flashing
    whole.switch_to(PreparedShow(load("scene go hold { set keys to blink(1s) }")))
    run_for(whole, 5)
    assert (whole.is_running, whole.is_held_for_flashing) == (True, False)


def test_play_allows_only_the_flashing_that_it_was_pressed_for():
    whole = whole_show(f"{SCENES}scene one hold {{ set keys to blink(200ms) }}\nscene two hold flashing {{ }}")

    # A real clock stops between two frames.
    whole.tick(TENTH_NS // 3)

    def waits_after(line):
        whole.send_event(line)
        run_for(whole, 3)
        whole.tick(TENTH_NS // 3)
        assert whole.is_running != whole.is_held_for_flashing
        return whole.is_held_for_flashing

    lines = ["play one", "play day", "play one", "stop", "play one"]
    assert [waits_after(f"send {line}") for line in lines] == [True, False, True, False, True]
    whole.set_running(is_running=True)
    assert [waits_after(f"send play {name}") for name in ("one", "day", "one", "two")] == [False, False, False, True]
