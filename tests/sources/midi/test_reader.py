"""Which devices the reader opens, and what it says of them."""

import asyncio
import fcntl
import os
import struct
import termios
from pathlib import Path

import pytest

from elscene.clock import Clock
from elscene.daemon.running_readers import RunningReaders
from elscene.sources.midi import reader
from elscene.sources.midi.reader import MidiReader
from tests.sources.midi.cables import Cable, Cards

TCGETS2 = 0x802C_542A


class Listening:
    """A reader on a loop that runs only while the test waits for something."""

    def __init__(self, held, monkeypatch, ports):
        self.events, self.look_count = [], 0
        look = reader._Devices.look

        def counted_look(devices):
            self.look_count += 1
            look(devices)

        async def start():
            self._readers.follow([MidiReader(frozenset(ports))])

        monkeypatch.setattr(reader, "LOOK_EVERY_S", 0.002)
        monkeypatch.setattr(reader._Devices, "look", counted_look)
        self._runner = held.enter_context(asyncio.Runner())
        self._readers = RunningReaders(Clock(), None, lambda event: self.events.append(event) or True)
        held.callback(lambda: self._runner.run(self._readers.close()))
        self._runner.run(start())
        self.settle()

    @property
    def open(self):
        return {each.name: each.is_open for each in self._readers.statuses}

    def until(self, condition):
        async def wait():
            async with asyncio.timeout(60):
                while not condition():
                    await asyncio.sleep(0.001)

        self._runner.run(wait())

    def settle(self):
        last = self.look_count + 3
        self.until(lambda: self.look_count >= last)

    def hear(self, cable, data="90 3c 7f"):
        self.events.clear()
        cable.send(data)
        self.until(lambda: self.events)
        return self.events[0]


@pytest.fixture
def listen(held, monkeypatch):
    def start(*ports):
        return Listening(held, monkeypatch, [each if type(each) is tuple else (str(each), 31_250) for each in ports])

    return start


@pytest.fixture
def cards(held, monkeypatch):
    return Cards(held, monkeypatch)


def test_a_device_is_opened_once_and_its_events_have_every_name_for_it(cards, listen, caplog):
    keys, pads = cards.add(1, "Keys", "Key Station 49"), cards.add(2, "Pads", "Drum In/Out")
    Path("link").symlink_to(keys.path)
    names = {"key station", "hw:1,0", "hw:1", "hw:CARD=Keys,DEV=0", "./link", str(keys.path)}
    listening = listen("", "In/Out", *names)
    assert listening.hear(keys).origins == {"", *names}
    assert listening.hear(pads).origins == {"", "In/Out", str(pads.path)}
    assert (list(listening.open.values()), caplog.messages) == ([True, True], [])


def test_a_device_that_the_show_does_not_name_is_left_for_other_programs(cards, listen, caplog):
    cards.add(1, "Keys", "Key Station 49")
    assert listen("hw:1,1", "pads").open == {"hw:1,1": False, "pads": False}
    assert "there is no MIDI device `pads`; plug it in, or choose `Key Station 49`" in caplog.messages[1]


def test_all_devices_are_heard_as_they_come_and_each_that_goes_gets_one_warning(cards, listen, caplog):
    listening = listen("")
    assert ["there is no raw MIDI device" in each for each in caplog.messages] == [True]
    twins = [cards.add(card, f"Pad{card}", "Pad") for card in (1, 2)]
    listening.settle()
    assert len({listening.hear(each).origins for each in twins}) == 2
    assert listening.open == {"Pad": True, str(twins[1].path): True}
    for warning_count, twin in enumerate(twins, 2):
        twin.unplug()
        listening.settle()
        assert len(caplog.messages) == warning_count
    twins[0].plug()
    listening.settle()
    assert (listening.hear(twins[0]).payload, len(caplog.messages)) == (b"\x90\x3c\x7f", 3)


def test_a_device_with_several_names_gets_one_warning_and_may_come_back_as_another_card(cards, listen, caplog):
    first = cards.add(1, "Pad", "Pad")
    listening = listen("", "pad", "Pa")
    first.unplug()
    listening.settle()
    second = cards.add(4, "Pad", "Pad")
    listening.settle()
    assert listening.hear(second).origins >= {"", "pad", "Pa"}
    assert (listening.open, len(caplog.messages)) == ({"Pa": True}, 1)


def test_a_link_that_is_turned_to_another_port_is_followed(held, listen):
    first = Cable(held)
    listening = listen(first.path)
    first.path.unlink()
    second = Cable(held)
    listening.settle()
    first.send("c0 01")
    assert listening.hear(second, "c0 02").payload == b"\xc0\x02"


@pytest.mark.parametrize(("bauds", "wanted"), [([31_250], 31_250), ([31_250, 9600], 9600), ([115_200], 115_200)])
def test_a_port_is_raw_at_its_speed_and_passes_every_byte(held, listen, bauds, wanted):
    cable = Cable(held)
    listening = listen(*((str(cable.path), each) for each in bauds))
    assert struct.unpack("2I", fcntl.ioctl(cable.port, TCGETS2, bytes(44))[-8:]) == (wanted, wanted)
    assert not termios.tcgetattr(cable.port)[3] & termios.ECHO
    cable.send(bytes([0xC0, *range(128)]))
    listening.until(lambda: len(listening.events) == 128)
    assert [each.payload[1] for each in listening.events] == list(range(128))


def test_bytes_from_before_the_opening_and_before_an_unplugging_are_forgotten(held, listen):
    cable = Cable(held, is_plugged=False)
    cable.plug(stale="90 3c 7f 0a 90 3d")
    listening = listen(cable.path)
    assert listening.hear(cable, "7f b0 07 01 07").payload == b"\xb0\x07\x01"
    cable.unplug()
    listening.settle()
    cable.plug()
    listening.settle()
    assert listening.hear(cable, "02 07 03 c0 04").payload == b"\xc0\x04"


def test_clock_and_active_sensing_make_no_events(held, listen):
    cable = Cable(held)
    assert listen(cable.path).hear(cable, "f8 fe" * 1000 + "c0 f8 04").payload == b"\xc0\x04"


def test_a_port_that_another_reader_has_is_taken_up_once_it_is_free(held, listen, caplog):
    cable = Cable(held)
    fcntl.flock(cable.port, fcntl.LOCK_EX)
    listening = listen(cable.path)
    fcntl.flock(cable.port, fcntl.LOCK_UN)
    listening.settle()
    assert listening.hear(cable).payload == b"\x90\x3c\x7f"
    assert ["another program has it open" in each for each in caplog.messages] == [True]


@pytest.mark.parametrize("has_sysfs", [True, False])
@pytest.mark.parametrize("path", ["./rig.scene", "./", "./fifo", "/dev/zero", "/dev/null", "/dev/urandom"])
def test_what_is_no_device_gets_one_warning_and_leaks_nothing(held, monkeypatch, listen, caplog, path, has_sysfs):
    os.mkfifo("fifo")
    if not has_sysfs:
        Cards(held, monkeypatch)
    listening = listen(path)
    descriptors = set(Path("/proc/self/fd").iterdir())
    listening.settle()
    assert len(set(Path("/proc/self/fd").iterdir())) <= len(descriptors)
    assert ["neither a raw MIDI device nor a serial port" in each for each in caplog.messages] == [True]
    assert (listening.events, listening.open) == ([], {path: False})
