"""Real packets on loopback, for the reader alone and in a daemon that also has a `dmx` source."""

import logging
import random
import socket
import subprocess
import time

import pytest

from elscene.model.dmx import ReceiverSettings
from elscene.protocols import MalformedPacketError, artnet
from elscene.protocols.timecode import FrameRate, Label, TimecodeReading, label_of
from elscene.sources.timecode.artnet_reader import ArtnetTimecodeReader
from tests.support import desk_packets
from tests.support.brokers import free_port
from tests.support.lighting_peers import ARTNET_PORT, PEER
from tests.support.network_namespace import program
from tests.support.timecode import Watch

HOST = "127.0.0.1"
DESK = "127.0.0.5"
LABEL = Label(1, 2, 3, 4, FrameRate.DROP_FRAME)
PACKET = b"Art-Net\0" + bytes.fromhex("0097 000e 0000 04 03 02 01 02")
MALFORMED = [
    PACKET[:-1],
    PACKET[:-1] + b"\x04",
    artnet.timecode_packet(LABEL._replace(frames=30)),
    artnet.timecode_packet(LABEL._replace(hours=24)),
    artnet.timecode_packet(LABEL._replace(seconds=0, frames=1)),
    b"",
    b"hello",
]


@pytest.fixture
def watch():
    made = Watch()
    yield made
    made.close()


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def send(held, port):
    sockets = {}

    def send_packets(*packets, sender=DESK, to=HOST):
        if sender not in sockets:
            sockets[sender] = held.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            sockets[sender].bind((sender, 0))
        for packet in packets:
            sockets[sender].sendto(packet, (to, port))

    return send_packets


def listen(watch, port, address=HOST):
    watch.follow(ArtnetTimecodeReader("deck", address, port))
    watch.until(lambda: watch.status.is_open or watch.status.error)


def warnings(caplog):
    return [each.getMessage() for each in caplog.records if each.levelno >= logging.WARNING]


def test_the_packet_is_read_and_written():
    assert (artnet.read(PACKET), artnet.timecode_packet(LABEL)) == (LABEL, PACKET)
    rng = random.Random(0)
    for label in (label_of(rng.randrange(10**7), rate) for rate in FrameRate for _ in range(100)):
        assert artnet.read(artnet.timecode_packet(label) + bytes(rng.randrange(2))) == label


@pytest.mark.parametrize("packet", MALFORMED)
def test_a_short_packet_or_a_label_that_does_not_exist_is_malformed(packet):
    with pytest.raises(MalformedPacketError):
        artnet.read(packet)


def test_timecode_becomes_an_event_and_the_rest_is_noise_or_passed_over(watch, port, send, caplog):
    caplog.set_level(logging.INFO)
    listen(watch, port)
    send(*MALFORMED, desk_packets.artnet([1]), desk_packets.ART_POLL, desk_packets.ART_SYNC, PACKET)
    watch.until(lambda: watch.events)
    ((kind, address, *_, origins, detail),) = watch.events
    assert (kind, address, origins) == ("timecode", "deck", {DESK})
    assert detail == TimecodeReading(float(LABEL.time_s), LABEL.rate)
    assert watch.status.counts == {"used": 1, "unused": 0, "noise": len(MALFORMED), "flood": 0}
    opened, dropped = caplog.messages
    assert opened == f"listening for Art-Net timecode on UDP port {port} of {HOST}, which has no password"
    assert "it is not valid Art-Net" in dropped


def test_a_packet_that_has_waited_for_a_busy_loop_has_the_time_of_its_arrival(watch, port, send):
    listen(watch, port)
    watch.clock.drift_ns = 10**12

    def is_stamped():
        """The loop stands still while this runs. Linux starts to stamp packets a moment after it is first asked."""
        count, before_ns = len(watch.events), watch.clock.now_ns()
        send(PACKET)
        sent_ns = watch.clock.now_ns()
        time.sleep(0.05)
        watch.until(lambda: len(watch.events) > count)
        return before_ns - 1_000_000 < watch.events[-1].time_ns < sent_ns + 1_000_000

    assert any(is_stamped() for _ in range(100))


def test_a_port_in_use_gets_one_warning_and_is_taken_up_when_it_is_free(watch, port, send, caplog):
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind((HOST, port))
        listen(watch, port)
        for _ in range(3):
            watch.clock.drift_ns += 10**10
            watch.live.poll()
        assert "another program has that port in use" in watch.status.error
    watch.until(lambda: watch.status.is_open)
    send(PACKET)
    watch.until(lambda: watch.events)
    assert (len(warnings(caplog)), watch.status.error) == (1, None)


def test_the_port_is_free_once_the_reader_has_stopped(watch, port):
    listen(watch, port)
    watch.stop()
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind((HOST, port))
    assert watch.live.sources[ReceiverSettings].listeners == {}


@pytest.mark.parametrize("packet", [PACKET, desk_packets.artnet([1] * 512)])
def test_a_flood_is_counted_and_brings_few_events_and_another_sender_is_still_heard(watch, port, send, packet):
    listen(watch, port)
    (listener,) = watch.live.sources[ReceiverSettings].listeners.values()
    send(*[packet] * 20_000, sender="127.0.0.9")
    started_s = time.monotonic()
    watch.until(lambda: sum(listener.counts.values()) == 20_000)
    assert len(watch.events) <= 33 + 120 * (time.monotonic() - started_s)
    send(PACKET)
    watch.until(lambda: watch.events and watch.events[-1].origins == {DESK})
    assert watch.status.counts["flood"] > 10_000


@pytest.mark.parametrize("address", ["", "127.0.0.2"])
def test_broadcasts_are_heard(network, watch, address):
    listen(watch, ARTNET_PORT, address)
    network.udp_socket(DESK).sendto(PACKET, ("127.255.255.255", ARTNET_PORT))
    watch.until(lambda: watch.events)
    assert [each.origins for each in watch.events] == [{DESK}]


def test_ola_at_every_rate(network, start_ola, watch):
    start_ola()
    # On loopback, OLA sends timecode to its own address.
    listen(watch, ARTNET_PORT, PEER)
    for rate, name in zip(FrameRate, ("FILM", "EBU", "DF", "SMPTE"), strict=True):
        subprocess.run([program("ola_timecode"), "--format", name, "01:02:03:23"], check=True)
        watch.until(lambda rate=rate: len(watch.events) > rate)
    labels = [Label(1, 2, 3, 23, rate) for rate in FrameRate]
    assert [each.detail for each in watch.events] == [TimecodeReading(float(each.time_s), each.rate) for each in labels]
    assert watch.status.counts["noise"] == 0


def show(*, timecode=None, dmx=None):
    """Each argument is that source's `listen:`, or None to leave the source out."""
    text = "scene relay hold { set keys to " + ("0%" if dmx is None else "desk.channels") + " }\n"
    text += "when startup play relay\n"
    if dmx is not None:
        text += f'dmx desk = artnet(listen: "{dmx}")\n'
    if timecode is not None:
        text += f'timecode deck = artnet(listen: "{timecode}")\n'
    return text


class Desk:
    """Sends each packet only once, so that one that is lost fails the test."""

    def __init__(self, network, world):
        self._socket = network.udp_socket(DESK)
        self._world = world
        self._count = 0

    def assert_heard(self, host, *, timecode=None, dmx=None):
        self._count += 1
        self._world.wait_for(lambda: all(each.is_open for each in host.daemon.control_statuses))
        self._socket.sendto(desk_packets.artnet([17 * self._count]), (HOST, ARTNET_PORT))
        self._socket.sendto(artnet.timecode_packet(Label(self._count, 0, 0, 0, FrameRate.FPS_25)), (HOST, ARTNET_PORT))
        if dmx is not None:
            self._world.wait_for(lambda: host.codes()[0] == self._count)
        if timecode is not None:
            self._world.wait_for(lambda: host.state["timecodes"]["deck"]["position"] == 3600 * self._count)


@pytest.mark.parametrize("address", ["", HOST])
def test_unicast_reaches_both_timecode_and_levels_as_reloads_add_and_remove_them(network, world, caplog, address):
    only_timecode, only_dmx = {"timecode": address}, {"dmx": address}
    both = only_timecode | only_dmx
    moved = dict.fromkeys(both, "" if address else HOST)
    desk, host = Desk(network, world), world.start(show(**only_timecode))
    for sources in (only_timecode, both, only_dmx, both, only_timecode, {}, both, moved):
        assert host.edit(show(**sources)) is None
        desk.assert_heard(host, **sources)
        if not sources:
            assert ARTNET_PORT not in network.udp_ports()
    assert warnings(caplog) == []


def test_only_listed_senders_move_the_timecode(world, port, send):
    host = world.start(f'timecode deck = artnet(port: {port}, listen: "{HOST}", senders: "{DESK}")\n' + show())
    (status,) = host.daemon.control_statuses
    world.wait_for(lambda: status.is_open)
    send(artnet.timecode_packet(Label(9, 0, 0, 0, FrameRate.FPS_25)), sender="127.0.0.9")
    send(artnet.timecode_packet(Label(1, 0, 0, 0, FrameRate.FPS_25)))
    world.wait_for(lambda: host.state["timecodes"]["deck"]["position"] == 3600)
    assert (status.counts["used"], status.counts["unused"]) == (1, 1)
