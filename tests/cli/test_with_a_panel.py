"""`play`, `serve` and `blackout` as processes, with a stand-in for the Pico."""

import signal
import subprocess
import sys

import pytest

from tests.support.brokers import until
from tests.support.engine import StandInEngine
from tests.support.shows import save

SHOW = """bus scan = serial("pico"); chip sign = hv623(scan, rows: 2)
scene main hold { set sign to 100% }
when startup play main
"""


@pytest.fixture
def engine(held):
    save(SHOW, rig=False)
    return held.enter_context(StandInEngine())


@pytest.fixture
def playing(engine, held):
    command = [sys.executable, "-m", "elscene", "play", "show.scene"]
    process = held.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
    held.callback(process.kill)
    until(lambda: engine.is_lit)
    return process


def outlast_the_watchdog(engine):
    """Its clock goes on by 300 ms for each message that it gets."""
    count = engine.scanner.count
    for _ in range(4):
        replies = engine.replies
        until(lambda: engine.replies > replies)  # noqa: B023
        engine.pass_time(300)
    assert (engine.is_lit, engine.scanner.count) == (True, count)


def test_play_keeps_a_still_picture_lit_through_a_replug_and_ends_dark(engine, playing):
    outlast_the_watchdog(engine)
    engine.unplug()
    assert "stopped answering" in playing.stderr.readline()
    engine.plug_in()
    assert "is back" in playing.stderr.readline()
    assert engine.scanner.showing == engine.scanner.scans[0]
    playing.send_signal(signal.SIGINT)
    assert (playing.wait(60), engine.is_lit, playing.stderr.read().count("\n")) == (0, False, 1)


def test_play_ends_although_the_port_has_stalled(engine, playing):
    engine.stall()
    playing.terminate()
    assert (playing.wait(60), "could not be turned off" in playing.stderr.read()) == (1, True)


def test_blackout_darkens_what_a_killed_process_left(engine, playing, run):
    assert f"`elscene play show.scene` (process {playing.pid})" in run("blackout", "show.scene").err
    playing.kill()
    playing.wait()
    assert engine.is_lit
    assert (run("blackout", "show.scene"), engine.is_lit) == ((0, "", "1 chip turned off\n"), False)


@pytest.mark.parametrize(("command", "offers_sim"), [("play", True), ("blackout", False)])
def test_a_missing_pico_is_an_error(run, command, offers_sim):
    status, _, err = run(command, save(SHOW, rig=False))
    assert (status, "`sign` on pico does not answer" in err, "--sim" in err) == (1, True, offers_sim)


def test_the_daemon_waits_for_a_pico_and_keeps_it_lit_while_paused(engine, broker, observe, serve):
    engine.unplug()
    observer, daemon = observe(broker.port), serve("--mqtt", broker.url)

    def state_has(name, value):
        daemon.until(lambda: observer.json("elscene/show/state").get(name) == value)

    state_has("chips", {"sign": "no answer"})
    engine.plug_in()
    state_has("chips", {"sign": "ok"})
    daemon.until(lambda: engine.is_lit)
    observer.publish("elscene/show/pause")
    state_has("paused", True)
    outlast_the_watchdog(engine)
    engine.unplug()
    state_has("chips", {"sign": "no answer"})
    engine.plug_in()
    daemon.until(lambda: engine.is_lit)
    assert (daemon.stop(), engine.is_lit) == (0, False)
    assert [daemon.log.count(words) for words in ("will join", "stopped answering", "pico is back")] == [1, 1, 2]
