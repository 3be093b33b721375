"""The examples do under a daemon what their comments say."""

import pytest

from tests.support.rehearsals import reading


@pytest.fixture
def start(run, world, tmp_path):
    def start_example(name, date="2026-06-10 12:00", **options):
        (tmp_path / "rig.scene").unlink()
        assert run("new", ".", "--example", name).status == 0
        world.set_date(date)
        return world.start(**options)

    return start_example


def test_the_clock_is_right_after_a_restart_a_pause_and_a_step_of_the_systems_time(start, world):
    def shown(after_s):
        world.wait(after_s)
        return ":".join(reading(host.codes(chip)[:14], 7) for chip in ("left", "right"))

    host = start("clock", "2026-10-24 23:59:58")
    assert (shown(1.9), shown(0.2)) == ("23:59", "00:00")
    host.cut_power()
    world.set_date("2026-10-25 09:41:58")
    host = world.start()
    assert shown(0.1) == "09:41"
    host.send("pause")
    assert shown(2) == "09:42"
    host.send("play", "main")
    assert shown(0.1) == "09:42"
    for stepped_to in ("17:05", "06:30"):
        world.set_date(f"2026-10-25 {stepped_to}")
        assert shown(1.1) == stepped_to


@pytest.mark.parametrize(
    ("date", "playing"),
    [("2026-06-10 12:00", ["main", "lit"]), ("2026-06-10 07:00", ["closed"]), ("2026-06-14 12:00", ["closed"])],
)
def test_the_shop_keeps_its_hours_and_takes_a_price(start, world, date, playing):
    host = start("shop", date)
    world.publish("shop/price", "€3.20")
    assert (host.playing, host.state["inputs"]["price"]) == (playing, "€3.20")


@pytest.mark.parametrize(
    ("name", "topic", "payload", "playing"),
    [
        ("keypad", "keypad/key", "7", ["asleep", "awake"]),
        ("keypad", "keypad/code", "wrong", ["asleep", "refused"]),
        ("doorbell", "zigbee2mqtt/doorbell", {"action": "single"}, ["ready", "night", "ring"]),
        ("installation", "hall/motion", "ON", ["main", "visitor"]),
    ],
)
def test_a_message_plays_over_the_idle_look_and_gives_it_back(start, world, name, topic, payload, playing):
    host = start(name, "2026-06-10 23:00", node="west" if name == "installation" else None)
    world.publish(topic, payload)
    assert host.playing == playing
    world.wait(13)
    assert host.playing == playing[:-1]
