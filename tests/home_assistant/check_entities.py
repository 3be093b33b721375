"""Works a show through the real Home Assistant. `make test-home-assistant` installs that, and runs these checks."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from tests.support import wire
from tests.support.brokers import MOSQUITTO, until
from tests.support.shows import save

SHOW = """
bus wire = i2c(1); chip keys = hv881(wire); chip glow = max14521e(wire)
zone window = keys[1..2]
zone окно = keys[3..4]

input level = 20%
input outside = number(0, unit: "°C")
input count = number(3, low: 1, high: 9, step: 2)
input 微調整 = number(0, high: 1, step: 0.0001)
input items = "4.50"
input closed = false

scene idle hold { set keys to 100% }
scene café hold { set keys to 60% }
scene night hold { set keys to 20% }
scene alert hold { set keys to 40% }
scene part hold hidden { set keys to 80% }
playlist день loop { play idle; play part }

when startup play idle
when mqtt("bell") play alert priority 10 for 2s
while closed play night priority 1
"""
STATE = "elscene/show/state"


class HomeAssistant:
    """The process of `core.py`. Every answer fails the check if Home Assistant has logged a warning or an error."""

    def __init__(self, port):
        Path("config").mkdir(exist_ok=True)
        python = Path(os.environ["HOME_ASSISTANT_FOLDER"], "bin/python")
        command = [python, "-I", Path(__file__).with_name("core.py"), Path("config").resolve(), str(port)]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    @property
    def entities(self):
        """Each entity's state and attributes, by its unique id without the show's."""
        return {key.removeprefix("elscene_show_"): each for key, each in self._ask({})["entities"].items()}

    def key(self, name):
        (key,) = (key for key, each in self.entities.items() if each["friendly_name"] == f"show {name}")
        return key

    def call(self, service, key, **data):
        """Returns the reason if Home Assistant refuses the call."""
        entity_id = self.entities[key]["entity_id"]
        service = f"{entity_id.partition('.')[0]}.{service}"
        return self._ask({"service": service, "data": {"entity_id": entity_id, **data}})["refusal"]

    def expect(self, key, state, **attributes):
        wanted = {"state": state, **attributes}.items()
        until(lambda: wanted <= self.entities.get(key, {}).items(), lambda: self.entities.get(key, list(self.entities)))

    def stop(self):
        if not self._process.stdin.closed:
            with self._process:
                self._ask({})

    def _ask(self, request):
        print(json.dumps(request), file=self._process.stdin, flush=True)
        line = self._process.stdout.readline()
        assert line, "Home Assistant has ended"
        answer = json.loads(line)
        assert not answer["complaints"], "\n".join(answer["complaints"])
        return answer


@pytest.fixture(autouse=True)
def show(monkeypatch):
    assert MOSQUITTO, "these checks need Mosquitto"
    for name in ("MQTT", "HTTP", "NAME", "NODE", "DISCOVERY"):
        monkeypatch.delenv(f"ELSCENE_{name}", raising=False)
    save(SHOW, rig=False)


@pytest.fixture
def observer(broker, observe):
    observer = observe(broker.port)
    yield observer
    assert [reply for reply in map(json.loads, observer.all("elscene/show/reply")) if not reply["ok"]] == []


@pytest.fixture
def start_home(broker, held):
    def start():
        home = HomeAssistant(broker.port)
        held.callback(home.stop)
        until(lambda: home.entities and all(each["state"] != "unavailable" for each in home.entities.values()))
        home.expect("light", "on")
        return home

    return start


@pytest.fixture
def daemon(broker, observer, serve):
    return serve("--sim", "--mqtt", broker.url)


@pytest.fixture
def home(daemon, start_home):
    return start_home()


def expect_playing(observer, *scenes):
    def playing():
        return tuple(each["entry"] or each["scene"] for each in observer.json(STATE)["playing"])

    until(lambda: playing() == scenes, playing)


def test_the_light_with_its_effects_and_a_playlists_button(home, observer):
    home.expect("light", "on", brightness=255, effect="idle", effect_list=["idle", "café", "night", "alert", "день"])
    for brightness in (128, 1, 255):
        home.call("turn_on", "light", brightness=brightness, transition=0.1)
        home.expect("light", "on", brightness=brightness)
        until(lambda: round(observer.json(STATE)["master"] * 255) == brightness)  # noqa: B023
    home.call("turn_on", "light", effect="café")
    home.expect("light", "on", effect="café")
    home.call("turn_off", "light", transition=0.1)
    home.expect("light", "off")
    expect_playing(observer)
    home.call("turn_on", "light")
    home.expect("light", "on", effect="café")

    home.call("turn_on", "light", effect="день")
    home.expect("light", "on", effect="день")
    for entry in ("part", "idle"):
        home.call("press", home.key("Next in день"))
        expect_playing(observer, entry)

    assert "scene_part" not in home.entities
    observer.publish("elscene/show/play", "part")
    home.expect("light", "on", effect="off")


def test_zones(home, observer):
    for name, other in [("window", "окно"), ("окно", "window")]:
        key = home.key(name)
        home.expect(key, "on", brightness=255)
        home.call("turn_on", key, brightness=51, transition=0.1)
        home.expect(key, "on", brightness=51)
        home.call("turn_off", key, transition=0.1)
        home.expect(key, "off")
        zones = {name: {"on": False, "level": 0.2}, other: {"on": True, "level": 1}}
        until(lambda: observer.json(STATE)["zones"] == zones)  # noqa: B023
        home.call("turn_on", key)
        home.expect(key, "on", brightness=51)
        observer.publish(f"elscene/show/zone/{name}", "100%")
        home.expect(key, "on", brightness=255)


def test_scenes_switches_and_the_auto_and_blackout_buttons(home, observer):
    home.call("turn_on", home.key("café"))
    expect_playing(observer, "café")
    home.call("turn_on", "scene_alert")
    expect_playing(observer, "café", "alert")
    expect_playing(observer, "café")

    home.expect("switch_closed", "off")
    home.call("turn_on", "switch_closed")
    home.expect("switch_closed", "on")
    home.expect("light", "on", effect="night")
    home.call("press", "blackout")
    home.expect("light", "off")
    home.call("press", "auto")
    home.expect("light", "on", effect="night")
    home.call("turn_off", "switch_closed")
    home.expect("switch_closed", "off")
    until(lambda: home.entities["light"]["effect"] != "night")


def test_levels_numbers_and_texts(home, observer):
    home.expect("number_level", "20.0", min=0, max=100, unit_of_measurement="%")
    home.expect("value_outside", "0.0", mode="box", step=0.001, unit_of_measurement="°C")
    home.expect("value_count", "3.0", mode="auto", min=1, max=9, step=2)
    home.expect("text_items", "4.50")
    for name, given, held in [
        ("level", 35, 0.35),
        ("outside", 21.37, 21.37),
        ("outside", -3, -3),
        ("outside", 1798000000.25, 1798000000.25),
        ("count", 7, 7),
        ("微調整", 0.00001, 0.00001),
        ("items", '{{ 1 + 1 }} "é"', '{{ 1 + 1 }} "é"'),
        ("items", "", ""),
    ]:
        assert home.call("set_value", home.key(name), value=given) is None
        home.expect(home.key(name), given if name == "items" else str(float(given)))
        until(lambda: observer.json(STATE)["inputs"][name] == held)  # noqa: B023
    assert home.call("set_value", "value_count", value=11)
    observer.publish("elscene/show/input/outside", "1e15")
    home.expect("value_outside", "unknown")
    observer.publish("elscene/show/input/items", "x" * 300)
    home.expect("text_items", "x" * 255)


def test_the_lowest_brightness_and_a_chips_problem_on_the_wire(broker, observer, serve, start_home, fake_i2c):
    """`--sim` has no chip to unplug, so this daemon has the stand-in for `/dev/i2c-N`."""
    log = Path("wire.log").resolve()
    serve("--mqtt", broker.url, env=wire.environment(fake_i2c, log, FAKE_I2C_OFF=str(Path.cwd())))
    home = start_home()

    def expect_keys(codes):
        def written():
            return [each.data.hex() for each in wire.read_log(log) if each.address == 6 and len(each.data) == 8][-1:]

        until(lambda: written() == [codes], written)

    expect_keys("ff" * 8)
    home.call("turn_on", "zone_window", brightness=1)
    expect_keys("11" + "ff" * 7)
    home.call("turn_off", "zone_window")
    home.call("turn_on", "light", brightness=1)
    expect_keys("00" + "11" * 7)

    home.expect("chip_glow", "off", cause="ok")
    Path("78").touch()
    home.expect("chip_glow", "on", cause="no answer", device_class="problem")
    home.expect("chip_keys", "off")
    Path("78").unlink()
    home.expect("chip_glow", "off")


def test_edits(home, observer):
    home.expect("file", "off", cause="ok")
    save(SHOW + "scene {", rig=False)
    home.expect("file", "on")
    assert "show.scene" in home.entities["file"]["cause"]

    before = home.entities
    edited = SHOW.replace("zone window", "zone door").replace("night", "late").replace("день", "day")
    edited = edited.replace("level = 20%", "level = number(254)").replace('"4.50"', "true")
    edited = edited.replace('number(0, unit: "°C")', '"mild"').replace("3, low: 1, high: 9", "31, low: 11, high: 99")
    gone = {"zone_window", "scene_night", "number_level", "text_items", "value_outside", home.key("день")}
    gone.add(home.key("Next in день"))
    new = {"zone_door", "scene_late", "value_level", "switch_items", "text_outside", "scene_day", "next_day"}
    save(edited, rig=False)
    until(lambda: home.entities.keys() == before.keys() - gone | new, lambda: list(home.entities))
    home.expect("file", "off")
    home.expect("value_level", "254.0", entity_id=before["number_level"]["entity_id"])
    home.expect("value_count", "31.0", min=11, max=99)
    home.expect("switch_items", "on")
    home.expect("text_outside", "mild")
    home.expect("zone_door", "on")
    until(lambda: observer.last("elscene/show/zone/window/state") == "")

    save(SHOW, rig=False)
    until(lambda: home.entities.keys() == before.keys(), lambda: list(home.entities))
    for key in ("number_level", "text_items", "value_outside", "value_count", "zone_window"):
        home.expect(key, before[key]["state"], entity_id=before[key]["entity_id"])


def test_restarts_of_either_side(broker, observer, daemon, home, serve, start_home):
    home.call("set_value", "value_outside", value=21.37)
    home.call("turn_on", home.key("окно"), brightness=51)
    home.expect(home.key("окно"), "on", brightness=51)
    assert daemon.stop() == 0
    until(lambda: {each["state"] for each in home.entities.values()} == {"unavailable"})

    save(SHOW.replace("zone window", "group window"), rig=False)
    serve("--sim", "--mqtt", broker.url)
    until(lambda: "zone_window" not in home.entities)
    until(lambda: observer.last("elscene/show/zone/window/state") == "")
    keys = home.entities.keys()
    home.stop()

    home = start_home()
    home.expect("value_outside", "21.37")
    home.expect(home.key("окно"), "on", brightness=51)
    assert home.entities.keys() == keys
