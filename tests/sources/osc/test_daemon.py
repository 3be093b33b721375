"""A daemon's OSC ports, with liblo's programs as the senders."""

import asyncio
import random
import signal
import socket
import struct
import subprocess
from pathlib import Path

import pytest

import elscene
from tests.sources.osc.packets import bundle, message, oscsend, send, text
from tests.sources.osc.running_show import RunningShow, flooding
from tests.support.brokers import free_port
from tests.support.network_namespace import program
from tests.support.shows import save

SHOW = """
input level = 10% from osc("/level", {at})
input title = "none" from osc("/title", {at})
input presses = number(0)
scene alert hold {{ set keys to level }}
when osc("/go", {at}) set presses to presses + 1
when osc("/cue", {at}, is: 0.4) play alert
"""


@pytest.fixture
def port():
    return free_port()


def at(port):
    return f'port: {port}, listen: "127.0.0.1"'


@pytest.fixture
def show(serve, port):
    return RunningShow(serve, SHOW.format(at=at(port)))


def test_liblo_fires_rules_and_feeds_inputs(show, port):
    for words in ["/go i 1", "/go i 0", "/go f 1", "/go f 0", "/go T", "/go F", "/go", "/g? I", "/cue f 0.4"]:
        oscsend(port, *words.split())
    oscsend(port, "/level", "f", 0.3)
    oscsend(port, "/level", "f", "nan")
    oscsend(port, "/title", "Si", "Café 2", 3)
    show.until_inputs(title="Café 2")
    assert show.inputs == {"level": 0.3, "title": "Café 2", "presses": 5}
    assert [each["scene"] for each in show.state["playing"]] == ["alert"]
    assert f"listening for OSC on UDP port {port} of 127.0.0.1, which has no password" in show.log
    assert (show.warnings, show.count("used"), show.count("unused")) == ([], 11, 1)


def test_bundles_act_at_once_and_in_their_own_order(show, port):
    Path("cues.txt").write_text('00000001.00000000 /go i 1\n00000001.00000000 /title s "bundled"\n')
    subprocess.run([program("oscsendfile"), "127.0.0.1", str(port), "cues.txt"], check=True)
    show.until_inputs(presses=1, title="bundled")
    in_2035 = bundle(message("/level", "f", 0.2), time_tag=0xFF00_0000 << 32)
    send(port, bundle(in_2035, bundle(message("/level", "f", 0.9)), *[message("/go")] * 500))
    show.until_inputs(presses=501)
    assert show.inputs["level"] == 0.9


def test_noise_changes_nothing_is_counted_and_gets_one_line(show, port):
    before, rng = show.inputs, random.Random(1)
    noise = [b"", text("/level") + text(",f"), bundle(message("/go")) + struct.pack(">i", -4)]
    noise += [b"/go\0," + rng.randbytes(rng.randrange(3, 60)) for _ in range(50)]
    send(port, *noise, message("/elscene/show/play", "s", "alert"), message("/play/alert"))
    show.until(lambda: show.count("unused") == 2)
    assert (show.count("noise"), show.inputs, show.state["playing"]) == (len(noise), before, [])
    assert ["not valid OSC" in each for each in show.warnings] == [True]


def test_rules_hear_only_their_own_port_and_senders(serve, port):
    other = free_port()
    show = RunningShow(
        serve,
        f"""input first = number(0) from osc("/v", {at(port)})
        input second = number(0) from osc("/v", {at(other)})
        input picky = number(0) from osc("/v", {at(port)}, senders: "127.0.0.9")""",
    )
    send(port, message("/v", "i", 1), sender="127.0.0.9")
    send(port, message("/v", "i", 2))
    show.until_inputs(first=2)
    assert show.inputs == {"first": 2, "second": 0, "picky": 1}
    send(other, message("/v", "i", 3), sender="127.0.0.9")
    show.until_inputs(first=2, second=3, picky=1)


def test_a_port_in_use_gets_one_warning_and_is_taken_up_when_it_is_free(serve, port):
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.1", port))
        show = RunningShow(serve, SHOW.format(at=at(port)))
        assert "in use" in show.state["controls"][0]["error"]
    show.until(lambda: "listening for OSC" in show.log)
    oscsend(port, "/go")
    show.until_inputs(presses=1)
    assert [f"cannot listen for OSC on UDP port {port}" in each for each in show.warnings] == [True]


def test_a_reload_keeps_the_port_that_it_needs_and_closes_one_that_it_does_not(show, port):
    show.reload(SHOW.format(at=at(port)) + f'when osc("/new", {at(port)}) set presses to 7')
    oscsend(port, "/new")
    show.until_inputs(presses=7)
    assert show.log.count("listening for OSC") == 1
    show.reload(SHOW.format(at=at(free_port())))
    show.until(lambda: show.log.count("listening for OSC") == 2)
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.1", port))


def test_what_the_system_drops_is_counted(show, port):
    show.served.process.send_signal(signal.SIGSTOP)
    send(port, *[message("/other", "b", bytes(4000))] * 2000)
    show.served.process.send_signal(signal.SIGCONT)
    show.until(lambda: show.count("flood") and show.count("flood") + show.count("unused") == 2000)


def test_the_page_answers_during_a_flood_and_the_log_stays_short(show, port):
    flood = [bundle(*[message("/level", "f", 0.5)] * 20), message("/cue", "i", 3), message("/*x" * 100), b"noise"]
    with flooding(lambda: send(port, *flood * 10)):
        show.until(lambda: show.count("used") > 2000 and show.inputs["level"] == 0.5)
    show.until(lambda: send(port, message("/title", "s", "after")) or show.inputs["title"] == "after")
    assert len(show.log.splitlines()) < 15


@pytest.mark.parametrize("arguments", ["", ', listen: "127.0.0.1"'])
def test_port_9000_hears_broadcasts_in_a_program_and_is_closed_with_it(network, arguments):
    async def main():
        path = save(f'input level = 0% from osc("/level"{arguments})')
        async with asyncio.timeout(60), elscene.serve(path, simulate=True) as daemon:
            network.udp_socket().sendto(message("/level", "f", 0.7), ("127.255.255.255", 9000))
            while not (level := daemon.state.inputs["level"]):
                await asyncio.sleep(0.01)
            return level

    assert asyncio.run(main()) == 0.7
    assert 9000 not in network.udp_ports()
