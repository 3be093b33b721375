import json
import re
import socket
import threading
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from elscene.daemon.http.send_client import HttpClient, find_site
from elscene.errors import ElsceneError
from tests.support import wire
from tests.support.brokers import free_port, until
from tests.support.http import BEARER, TOKEN, WebSocket, ask, connect
from tests.support.shows import save

SHOW = """input level = 100%
input price = "4.50"
scene idle hold { set all to level }
scene busy loop { set keys to saw(1s); wait 1s }
scene alert { set all to 100% for 1s }
scene tinted(shade) { set all to shade for 1s }
when startup play idle
when mqtt("bell") play alert priority 10 fade 500ms
"""
SHOP = """zone window = keys[1..8]
input outside = number(-2, low: -40, unit: "°C")
input closed = false
scene dim hidden hold { set all to 20% }
scene bright hold { set all to 100% }
scene long { fade all to 100% over 1h }
scene one(which) hold { set keys[which] to 100% }
playlist looks { play bright; play dim }
while not(closed) play bright
when mqtt("open") play looks priority 1 for 2min
"""
NODES = """bus one = i2c(1, node: "a"); bus two = i2c(1, node: "b")
chip a = hv881(one); chip b = hv881(two)
scene idle hold { set all to 100% }
scene calm hold { set all to 20% }
when startup play idle
"""


@pytest.fixture
def daemon(serve):
    save(SHOW)
    return serve("--sim", "--http", "0")


def playing(url):
    return [each["scene"] for each in ask(url, "/api/state").json["playing"]]


def timeless(state):
    """Leaves out what differs between two daemons that get a command at different moments."""
    return state | {"time": None, "playing": [run | {"position": None} for run in state["playing"]]}


def samples(url):
    lines = ask(url, "/metrics").text.splitlines()
    return {name: float(value) for name, _, value in (line.rpartition(" ") for line in lines if line[0] != "#")}


@pytest.mark.quick
def test_commands_refusals_and_state_are_those_of_mqtt(serve, broker, observe):
    save(SHOW)
    over_http = serve("--sim", "--http", "0", "--name", "other")
    serve("--sim", "--mqtt", broker.url)
    observer = observe(broker.port)
    until(lambda: observer.last("elscene/show/status") == "online")
    commands = [
        ("play", {"scene": "busy", "priority": 2, "id": "x"}),
        ("play", {"scene": "alert", "at": 8e9}),
        ("play", {"scene": "alret", "id": 7}),
        ("play", "tinted"),
        ("play", '{"scene":'),
        ("pause", ""),
        ("resume", "{}"),
        ("master", "40%"),
        ("master", "40"),
        ("input/price", "\u20ac3.20\n"),
        ("input", {"name": "level", "value": 0.25}),
        ("seek", {"scene": "busy", "to": 0.5}),
        ("next", ""),
        ("zone/window", "ON"),
        ("stop", "busy"),
        ("auto", ""),
        ("light/set", "OFF"),
        ("light/set", {"state": "ON", "effect": "busy"}),
        ("stop", "x" * 20_000),
        ("reset", ""),
        ("reload", ""),
        ("blackout", ""),
    ]
    for count, (verb, payload) in enumerate(commands):
        answer = ask(over_http.url, f"/api/{verb}", payload)
        observer.publish(f"elscene/show/{verb}", payload)
        until(lambda count=count: len(observer.all("elscene/show/reply")) > count)
        assert answer.json == observer.json("elscene/show/reply")
        assert answer.status == (200 if answer.json["ok"] else 400)
        until(
            lambda: timeless(ask(over_http.url, "/api/state").json) == timeless(observer.json("elscene/show/state")),
            lambda v=verb: v,
        )
    assert "refused the request to '/api/play': no scene 'alret'" in over_http.log


def test_it_lists_scenes_and_inputs_and_explains_wrong_paths(daemon):
    assert ask(daemon.url, "/api/show").json == {
        "name": "show",
        "node": None,
        "simulated": True,
        "fps": 10,
        "scenes": [
            {"name": "idle", "ending": "hold", "flashing": False, "priority": 0, "fade": 0},
            {"name": "busy", "ending": "loop", "flashing": False, "priority": None, "fade": None},
            {"name": "alert", "ending": "plain", "flashing": False, "priority": 10, "fade": 0.5},
        ],
        "inputs": [
            {"name": "level", "type": "level", "default": 1},
            {"name": "price", "type": "text", "default": "4.50"},
        ],
        "zones": [],
    }
    assert ask(daemon.url, "/api/paly", "idle").json["error"] == "no command 'paly'; did you mean 'play'?"
    assert ask(daemon.url, "/api/state", "x").json["error"] == "this path does not take POST; use GET"
    assert ask(daemon.url, "/api/blackout").status == 405
    assert ask(daemon.url, "/api/blackout", "", {"Origin": "http://other.example"}).status == 403
    assert playing(daemon.url) == ["idle"]


def test_playlists_zones_numbers_and_arguments(serve):
    def state_after(verb, payload=""):
        assert ask(url, f"/api/{verb}", payload).json == {"id": None, "ok": True}
        return ask(url, "/api/state").json

    def top_after(verb, payload=""):
        return state_after(verb, payload)["playing"][-1]

    save(SHOP)
    url = serve("--sim", "--http", "0").url
    show = ask(url, "/api/show").json
    assert [scene["name"] for scene in show["scenes"]] == ["bright", "long", "looks"]
    assert (show["scenes"][2]["entries"], show["scenes"][2]["for"]) == (["bright", "dim"], 120)
    assert show["zones"] == ["window"]
    assert show["inputs"] == [
        {"name": "outside", "type": "number", "default": -2, "low": -40, "high": None, "step": None, "unit": "°C"},
        {"name": "closed", "type": "switch", "default": False},
    ]

    assert [top_after(verb, "looks")["entry"] for verb in ("next", "next", "previous")] == ["bright", "dim", "bright"]
    state_after("play", {"scene": "long", "priority": 2})
    assert [run["paused"] for run in state_after("pause", {"scene": "long"})["playing"]] == [False, False, True]
    assert top_after("seek", {"scene": "long", "to": 30})["position"] == 30
    assert top_after("seek", {"scene": "long", "by": -10})["position"] == 20
    assert not top_after("resume", {"scene": "long"})["paused"]

    assert state_after("zone/window", {"value": "40%", "fade": 2})["zones"] == {"window": {"on": True, "level": 0.4}}
    assert state_after("zone/window", "OFF")["zones"] == {"window": {"on": False, "level": 0.4}}
    assert state_after("input/outside", "-99")["inputs"]["outside"] == -40

    state_after("stop")
    state = state_after("play", {"scene": "one", "arguments": {"which": 3}, "for": 3600})
    assert ([run["scene"] for run in state["playing"]], state["upcoming"][0]["action"]) == (["one"], "stop one")
    for verb, payload, cause in (
        ("play", {"scene": "one", "arguments": {"which": 99}}, "99"),
        ("zone/widow", "ON", "did you mean 'window'?"),
        ("next", "bright", "no playlist 'bright'"),
        ("seek", {"scene": "long", "to": 1}, "'long' is not playing"),
    ):
        answer = ask(url, f"/api/{verb}", payload)
        assert (answer.status, cause in answer.json["error"]) == (400, True)
    assert top_after("auto")["scene"] == "bright"
    assert state_after("input/closed", "on")["playing"] == []


def test_a_client_that_hangs_up_on_its_reload_does_no_harm(daemon):
    save(SHOW + "scene more hold { }")
    with connect(daemon.url) as client:
        client.sendall(b"POST /api/reload HTTP/1.1\r\nHost: localhost\r\n\r\n")
        ask(daemon.url, "/api/state")
    assert ask(daemon.url, "/api/reload", "").json["ok"]
    assert ask(daemon.url, "/api/play", "more").json["ok"]
    assert daemon.stop() == 0
    assert "Traceback" not in daemon.log


def test_metrics_follow_the_show_and_never_fall(serve):
    save(SHOW)
    url = serve("--sim", "--http", "0", "--name", 'a"b\\c\nd').url
    ask(url, "/api/play", "busy")
    ask(url, "/api/master", "0.5")
    until(lambda: samples(url)['elscene_frames_sent_total{bus="wire"}'] > 20)
    assert ask(url, "/metrics").headers["Content-Type"] == "text/plain; version=0.0.4; charset=utf-8"
    before = samples(url)
    assert any(name.startswith(r'elscene_info{show="a\"b\\c\nd",node="",version=') for name in before)
    assert [before[f'elscene_scene_playing{{scene="{name}"}}'] for name in ("idle", "busy")] == [0, 1]
    assert [before[f"elscene_{name}"] for name in ("master_ratio", "reload_error", "paused")] == [0.5, 0, 0]
    buckets = [count for name, count in before.items() if '_bucket{bus="wire"' in name]
    assert buckets == sorted(buckets)
    assert buckets[-1] == before['elscene_frame_lateness_seconds_count{bus="wire"}'] > 20
    punctual = before['elscene_frame_lateness_seconds_bucket{bus="wire",le="0.002"}']
    assert before['elscene_frames_late_total{bus="wire"}'] == buckets[-1] - punctual

    save(SHOW + "chip more = max14521e(wire, address: 0x79)")
    assert ask(url, "/api/reload", "").json["ok"]
    after = samples(url)
    assert after['elscene_chip_ok{chip="more"}'] == 1
    assert after['elscene_frames_sent_total{bus="wire"}'] >= buckets[-1]
    save("scene {")
    assert "show.scene:1:" in ask(url, "/api/reload", "").json["error"]
    assert samples(url)["elscene_reload_error"] == 1


def test_every_metric_is_documented(daemon):
    manual = (Path(__file__).parents[2] / "docs/http.md").read_text("utf-8")
    served = re.findall(r"# TYPE (\w+)", ask(daemon.url, "/metrics").text)
    assert set(served) == set(re.findall(r"`(elscene_\w+)", manual))


def test_with_real_buses_the_stage_shows_what_is_on_the_wire(serve, fake_i2c, held):
    rig = "bus wire = i2c(1)\nchip keys = hv881(wire)\nchip glow = max14521e(wire)\n"
    save(rig + "scene idle hold { set keys to 20%; set glow to 100% }\nwhen startup play idle", rig=False)
    log = Path("wire.log").resolve()
    url = serve("--http", "0", env=wire.environment(fake_i2c, log)).url
    held.callback((page := WebSocket(url, "/live")).close)
    assert bytes([51] * 16 + [255] * 4) in page.follow()
    assert b"\x33" * 8 in [each.data for each in wire.read_log(log)]
    assert ask(url, "/api/show").json["simulated"] is False


def test_the_other_nodes_follow_a_command_that_one_was_given(serve, broker, observe):
    save(NODES, rig=False)
    observer = observe(broker.port)
    urls = [serve("--sim", "--http", "0", "--mqtt", broker.url, "--node", node).url for node in "ab"]
    until(lambda: all(observer.last(f"elscene/show/node/{node}/status") == "online" for node in "ab"))
    for asked, other, scene in ((*urls, "calm"), (*reversed(urls), "idle")):
        assert ask(asked, "/api/play", scene).json["ok"]
        until(lambda other=other, scene=scene: playing(other) == [scene])
        assert playing(asked) == [scene]
    assert ask(urls[1], "/api/state").json["chips"] == {"b": "ok"}


def test_a_taken_port_ends_the_daemon_before_it_plays(daemon, serve):
    second = serve("--sim", "--name", "second", "--http", urlsplit(daemon.url).netloc)
    assert second.process.wait(60) == 1
    assert "address already in use" in second.log
    assert "playing" not in second.log


def test_send_gives_every_action(daemon, run):
    def send(*words):
        assert run("send", *words, "--http", daemon.url) == (0, "", "")
        return json.loads(run("send", "state", "--http", urlsplit(daemon.url).port).out)

    assert send("play", "busy", "--priority", 3, "--fade", "1s", "--name", "show")["playing"][1]["priority"] == 3
    assert send("play", "alert", "--in", "10min")["scheduled"][0]["scene"] == "alert"
    assert (send("pause")["paused"], send("resume")["paused"]) == (True, False)
    assert send("master", "30%")["master"] == 0.3
    assert send("input", "price", "\u20ac1")["inputs"]["price"] == "\u20ac1"
    assert send("set", "level", "0.5")["inputs"]["level"] == 0.5
    send("stop", "busy")
    until(lambda: playing(daemon.url) == ["idle"])
    assert send("reload")["error"] is None
    assert send("blackout")["playing"] == []
    for words, reason in (
        (["reset"], "no chip has a reset line"),
        (["play", "idel"], "did you mean 'idle'?"),
        (["pause", "--name", "sign"], "is `show`, not `sign`"),
    ):
        status, _, err = run("send", *words, "--http", daemon.url)
        assert (status, reason in err) == (1, True)


def test_send_chooses_between_broker_and_page(daemon, run, monkeypatch):
    nobody = f"mqtt://127.0.0.1:{free_port()}"
    assert run("send", "state", "--http", daemon.url, "--mqtt", nobody).status == 2
    monkeypatch.setenv("ELSCENE_HTTP", daemon.url)
    assert run("send", "state").status == 0
    assert nobody in run("send", "state", "--mqtt", nobody).err
    monkeypatch.setenv("ELSCENE_MQTT", nobody)
    assert nobody in run("send", "state").err
    assert run("send", "state", "--http", daemon.url).status == 0


def test_the_token_is_asked_for_and_never_shown(serve, run, monkeypatch):
    save(SHOW)
    Path("token").write_text(f"{TOKEN}\n")
    daemon = serve("--sim", "--http", "0", "--http-token-file", "token")
    assert [ask(daemon.url, "/metrics", headers=headers).status for headers in ({}, BEARER)] == [401, 200]
    assert "needs its token" in run("send", "state", "--http", daemon.url).err
    wrong = run("send", "state", "--http", daemon.url, "--http-token", f"{TOKEN}x")
    assert "does not take this token" in wrong.err
    assert run("send", "pause", "--http", f"{daemon.url}?token={TOKEN}").status == 0
    monkeypatch.setenv("ELSCENE_HTTP_TOKEN", TOKEN)
    assert run("send", "resume", "--http", daemon.url).status == 0
    assert daemon.stop() == 0
    assert "sesame" not in daemon.log + wrong.err


def test_send_explains_what_it_finds_in_place_of_a_daemon(daemon, run):
    assert "connection refused" in run("send", "state", "--http", free_port()).err
    assert "does not answer as a daemon does" in run("send", "state", "--http", f"{daemon.url}elsewhere").err
    assert "speaks http://" in run("send", "state", "--http", daemon.url.replace("http", "https")).err
    with socket.create_server(("127.0.0.1", 0)) as silent:
        outcome = run("send", "state", "--http", silent.getsockname()[1], "--timeout", "100ms")
    assert "did not answer in 0.1 s" in outcome.err


@pytest.mark.parametrize("last_words", [b"", b"\x15\x03\x03\x00\x02\x01\x00"], ids=["nothing", "close_notify"])
def test_send_explains_a_server_that_hangs_up_on_tls(run, last_words):
    def hang_up():
        with server.accept()[0] as line:
            line.recv(4096)
            line.sendall(last_words)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=hang_up, daemon=True).start()
        outcome = run("send", "state", "--http", f"https://127.0.0.1:{server.getsockname()[1]}")
    assert (outcome.status, "speaks http://" in outcome.err) == (1, True)


def test_urls_of_daemons():
    assert find_site(":8080", None) == HttpClient(False, "127.0.0.1:8080", "", None)
    assert find_site("[::1]:80", TOKEN) == HttpClient(False, "[::1]:80", "", TOKEN)
    assert find_site("https://sign.example/my sign/", None) == HttpClient(True, "sign.example", "/my%20sign", None)
    for text in ("mqtt://a", "http://", "a:b", "a:70000", "[::1", "a b", f"http://u:{TOKEN[:9]}@a", "a..b", "0"):
        with pytest.raises(ElsceneError, match=r"^--http is not the URL of a daemon"):
            find_site(text, None)
