import asyncio
from contextlib import asynccontextmanager, closing, suppress
from itertools import islice, takewhile

import pytest
from aiohttp import web

from elscene.daemon.http import websocket_hub
from elscene.daemon.http.lamp_levels import LampLevels
from elscene.daemon.http.metrics import metrics
from elscene.daemon.http.server import serving_page
from elscene.daemon.http.show_description import Identity
from elscene.daemon.http.websocket_hub import MAX_UNACKNOWLEDGED, WebSocketHub
from elscene.web.address import parse_address
from elscene.web.server import serving
from tests.support.browser import in_background
from tests.support.http import WebSocket, ask

SHOW = """scene main loop {
  set keys to wave(1s); set sign to saw(1s)
  set glow to 100% for 100ms
  set glow.ramp to 1s
  set glow to 0% for 1.5s
  release glow.ramp
}
scene bright hold { set all to 100% }
when startup play main
"""


def mirrored(host, mirror):
    return mirror.levels(host.daemon.prepared.show.rig.lamp_count, host.clock.now_s())


def mirror_of(host):
    return LampLevels(host.daemon.queues, lambda: None)


@pytest.mark.parametrize("every_s", [0.03, 0.37])
def test_the_mirror_shows_what_the_chips_do_ramps_and_all(world, every_s):
    host = world.start(SHOW)
    world.wait(0.6)
    mirror, glows = mirror_of(host), set()
    for _ in range(30):
        world.wait(every_s)
        levels = mirrored(host, mirror)
        assert list(levels) == pytest.approx([level * 255 for level in host.rig.levels()], abs=0.51)
        glows.add(levels[16])
    assert len(glows) > 10


def test_a_late_look_at_a_still_scene_shows_it_less_the_chips_that_are_gone(world):
    host = world.start(SHOW)
    host.send("play", "bright")
    world.wait(60)
    assert set(mirrored(host, mirror_of(host))) == {255}
    host.unplugged.add("keys")
    world.wait(2)
    assert mirrored(host, mirror_of(host)) == bytes(16) + b"\xff" * 36
    text = metrics(host.daemon, Identity("show", None, True)).decode()
    assert 'elscene_chip_ok{chip="keys"} 0\n' in text
    assert 'elscene_chip_fault{chip="keys",cause="no answer"} 1\n' in text


def test_a_ramp_that_ended_while_nobody_looked_is_not_shown_again(world):
    ramped = "scene main hold { set glow.ramp to 2s; set glow to 100%; set keys to saw(1s) }\nwhen startup play main"
    host = world.start(ramped)
    world.wait(5)
    assert mirrored(host, mirror_of(host))[16:20] == b"\xff" * 4


def test_no_command_is_taken_while_the_daemon_stops(world):
    host, stop = world.start(SHOW), asyncio.Event()

    async def stop_late():
        async with serving_page(host.daemon, parse_address("0", None), Identity("show", None, True), stop) as url:
            stop.set()
            return await asyncio.to_thread(ask, url, "/api/reset", "")

    assert world.runner.run(stop_late()).status == 503


@pytest.fixture
def counting(held):
    """A server that tells the next number whenever one is wanted, and the list of those that it has told."""
    told = []

    @asynccontextmanager
    async def count():
        async def tell():
            while True:
                await hub.until_update_is_wanted()
                told.append(len(told))
                hub.publish("levels", told[-1].to_bytes(4))
                await asyncio.sleep(0.001)

        hub = WebSocketHub()
        async with serving(parse_address("0", None), "daemon.html", [web.get("/live", hub.serve)]) as url:
            telling = asyncio.create_task(tell())
            yield url
            telling.cancel()

    return held.enter_context(in_background(count())), told


def rest_of(page):
    messages = []
    with suppress(ConnectionError):
        for message in iter(page.receive, None):
            messages.append(message)
    return messages


def test_a_stalled_page_holds_nobody_up_and_gets_no_backlog(counting):
    url, _ = counting
    with closing(WebSocket(url, "/live")) as stalled, closing(WebSocket(url, "/live")) as lively:
        *_, latest = islice(lively.follow(), 200)
        stale = list(takewhile(lambda number: number < latest, stalled.follow()))
    assert len(stale) == MAX_UNACKNOWLEDGED


def test_a_vanished_page_is_dropped_and_costs_nothing_meanwhile(counting, monkeypatch):
    monkeypatch.setattr(websocket_hub, "ACKNOWLEDGE_TIMEOUT_S", 0.3)
    url, told = counting
    ask(url, "/")
    assert told == []
    with closing(WebSocket(url, "/live")) as vanished:
        assert len(rest_of(vanished)) == len(told) <= MAX_UNACKNOWLEDGED


def test_a_page_that_chatters_is_dropped(counting, monkeypatch):
    monkeypatch.setattr(websocket_hub, "ACKNOWLEDGE_TIMEOUT_S", 600)
    with closing(WebSocket(counting[0], "/live")) as chatty:
        with suppress(ConnectionError):
            for _ in range(1000):
                chatty.acknowledge()
        assert len(rest_of(chatty)) < 1000
