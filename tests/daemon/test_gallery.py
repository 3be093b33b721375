"""The examples do under a daemon what their comments say."""

import pytest

DIGITS = ["1111110", "0110000", "1101101", "1111001", "0110011", "1011011", "1011111", "1110000", "1111111", "1111011"]


@pytest.fixture
def start(run, world, tmp_path):
    def start_example(name, date="2026-06-10 12:00", **options):
        (tmp_path / "rig.scene").unlink()
        assert run("new", ".", "--example", name).status == 0
        world.set_date(date)
        return world.start(**options)

    return start_example


@pytest.mark.slow
def test_the_clock_shows_the_time_also_when_summer_time_ends(start, world):
    def shown():
        lit = ["".join(str(code // 15) for code in host.codes(chip)) for chip in ("left", "right")]
        return ":".join("".join(str(DIGITS.index(each[at : at + 7])) for at in (0, 7)) for each in lit)

    host = start("clock", "2026-10-24 23:59:30")
    world.wait(3)
    assert shown() == "23:59"
    world.wait(30)
    assert shown() == "00:00"
    host.cut_power()
    world.set_date("2026-10-25 09:41:10")
    host = world.start()
    world.wait(3)
    assert shown() == "09:41"


@pytest.mark.parametrize(
    ("date", "scene"), [("2026-06-10 12:00", "main"), ("2026-06-10 07:00", "closed"), ("2026-06-14 12:00", "closed")]
)
def test_the_shop_keeps_its_hours_and_takes_a_price(start, world, date, scene):
    host = start("shop", date)
    world.publish("shop/price", "€3.20")
    assert (host.playing, host.state["inputs"]) == ([scene], {"price": "€3.20"})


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
