"""`elscene devices`: its lists, and what `--watch` prints."""

import re
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from elscene import cli
from elscene.cli.watching.event_lines import EventLines
from elscene.cli.watching.watched import checked_options
from elscene.protocols.artnet import timecode_packet
from elscene.protocols.timecode import FrameRate, Label, TimecodeReading
from elscene.sources.gpio.buttons import button_event
from elscene.sources.timecode.events import timecode_event
from tests.sources.midi.cables import Cable, Cards
from tests.sources.osc.packets import message, oscsend, send
from tests.sources.osc.running_show import published
from tests.support.brokers import free_port, until


def columns(line):
    return tuple(re.split(r"  +", line))


def test_midi_is_listed_also_without_the_library_for_sound(run, held, monkeypatch):
    cards = Cards(held, monkeypatch)
    cards.add(10, "Pad", "Pad\x1b[2J")
    cards.add(2, "UM", "UM-ONE", "MIDI 2", number=1)
    cards.add(3, "Synth", "Synth", streams=["Output"])
    Path("dev/serial/by-id").mkdir(parents=True)
    Path("dev/serial/by-id/usb-FTDI").symlink_to("/dev/ttyUSB7")
    Path("sys/class/tty/ttyS9").mkdir(parents=True)
    Path("sys/class/tty/ttyS9/type").write_text("0\n")
    products = {"ttyUSB7": "FT232R", "ttyS9": None, "ttyAMA7": None}
    ports = [SimpleNamespace(device=f"/dev/{name}", name=name, product=each) for name, each in products.items()]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    outcome = run("devices")
    assert (outcome.status, "speakers and microphones are not listed" in outcome.err) == (0, True)
    assert "`sound` extra" in outcome.err
    assert set(outcome.out.replace(str(Path.cwd()), "").splitlines()[4:]) == {
        "  /dev/serial/by-id/usb-FTDI  (FT232R)",
        "  /dev/ttyAMA7",
    }
    assert outcome.out.replace(str(Path.cwd()), "").splitlines()[:4] == [
        "MIDI devices:",
        "  UM-ONE: MIDI 2  (hw:2,1, /dev/snd/midiC2D1)",
        r"  Pad\x1b[2J  (hw:10,0, /dev/snd/midiC10D0)",
        "Serial ports, which can carry MIDI:",
    ]


@pytest.fixture
def watch(held):
    def start(*options):
        command = [sys.executable, "-m", "elscene", "devices", *map(str, options)]
        with Path("err.txt").open("w") as errors:
            process = held.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, text=True))
        held.callback(process.kill)
        until(lambda: "listening for" in Path("err.txt").read_text(), Path("err.txt").read_text)
        return process

    return start


@pytest.mark.slow
def test_each_event_is_printed_as_it_comes_as_a_rehearsal_and_a_rule_would_take_it(held, watch, run):
    cable, port = Cable(held), free_port()
    process = watch("--midi", "./midi-in", "--baud", 38400, "--osc", port, "--listen", "127.0.0.1")
    until(lambda: "listening for OSC" in Path("err.txt").read_text())
    cable.send("3c 91 3c f8 64 b0 07 40 c0 03 80 3c 00 e0 00 40 f0 7f 7f 01 01 21 00 02 0c f7")
    lines = [columns(process.stdout.readline().rstrip()) for _ in range(6)]
    oscsend(port, "/say", "sf", "two words", 0.4)
    oscsend(port, "/go", "i", 0)
    send(port, b"noise", message("/\x1b[2J]"), message("/a b"))
    lines += [columns(process.stdout.readline().rstrip()) for _ in range(4)]
    device = 'device: "./midi-in", baud: 38400'
    assert lines == [
        ("midi note 60 100 channel 2", f"when midi(note: 60, channel: 2, {device})"),
        ("midi cc 7 64 channel 1", f"when midi(cc: 7, channel: 1, {device})"),
        ("midi program 3 channel 1", f"when midi(program: 3, channel: 1, {device})"),
        ("midi note 60 0 channel 1", f"from midi(note: 60, channel: 1, {device})"),
        ("midi e0 00 40", "(no rule takes pitch bend)"),
        ("timecode deck locate 01:00:02:12 25fps", f"timecode deck = mtc({device})"),
        ('osc /say "two words" 0.4', f'when osc("/say", port: {port})'),
        ("osc /go 0", f'when osc("/go", port: {port}, is: 0)'),
        (r"osc /\x1b[2J]", "(a pattern, which reaches every address that it fits)"),
        ('osc "/a b"', "(no rule can name this address)"),
    ]
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 0
    assert "midi ./midi-in: 6 events, 1 dropped as noise" in Path("err.txt").read_text()
    events, rules = zip(*(each for each in lines if each[1].startswith("when")), strict=True)
    show = "".join(f'{rule} publish("v", "{number}")\n' for number, rule in enumerate(rules, 1)) + lines[5][1]
    assert published(run, show, *events, lines[5][0]) == ([(n, "v", str(n)) for n in range(1, 6)], "")


@pytest.mark.slow
def test_it_ends_quietly_when_the_reader_of_its_output_leaves(held, watch):
    cable = Cable(held)
    process = watch("--midi", cable.path)
    process.stdout.close()
    cable.send("90 3c 7f")
    process.wait(60)
    assert len(Path("err.txt").read_text().splitlines()) == 1


@pytest.mark.slow
def test_art_nets_timecode_is_printed(network, watch):
    process = watch("--artnet")
    send(6454, timecode_packet(Label(10, 0, 0, 7, FrameRate.FPS_30)))
    assert columns(process.stdout.readline()) == ("timecode deck 10:00:00:07 30fps", "timecode deck = artnet()\n")


def test_by_default_it_watches_all_raw_devices_and_port_9000(network, held, monkeypatch, capfd):
    Cards(held, monkeypatch).add(1, "Pad", "Drum Pad")
    assert cli.run(["devices", "--for", "10ms"]) == 0
    errors = capfd.readouterr().err
    assert "listening for OSC on UDP port 9000 of every address, which has no password" in errors
    assert errors.endswith("midi Drum Pad: 0 events\nosc 9000: 0 events\n")


def test_timecode_gets_a_line_each_second_and_at_a_jump():
    watched = checked_options([], None, [], "", ["USB"], True, [])
    lines, printed = EventLines(watched), []
    for frame in range(60):
        reading = TimecodeReading(3600 + frame / 25 + 60 * (frame >= 30), FrameRate.FPS_25)
        printed.append(lines.line_for(timecode_event(watched.ltc[0].event_address, reading, frame * 40_000_000), 0))
    dropping = TimecodeReading(float(1800 * FrameRate.DROP_FRAME.frame_s), FrameRate.DROP_FRAME)
    printed.append(lines.line_for(timecode_event(watched.artnet[0].event_address, dropping, None), 0))
    labels = ("01:00:00:00", "01:00:01:00", "01:01:01:05", "01:01:02:05")
    assert list(map(columns, filter(None, printed))) == [
        *((f"timecode deck {label} 25fps", 'timecode deck = ltc("USB")') for label in labels),
        ("timecode deck 00:01:00;02", "timecode deck = artnet()"),
    ]


def test_a_button_is_watched_alone_and_only_its_press_is_a_trigger():
    watched = checked_options([], None, [], "", [], False, ["GPIO17"])
    assert [each.line for each in watched.readers()] == [17]
    events = [button_event(17, is_down=down, time_ns=0, is_first=first) for down, first in [(1, 1), (0, 0), (1, 0)]]
    assert [columns(EventLines(watched).line_for(each, 0)) for each in events] == [
        ("button 17 down", "from button(17) (as it was found)"),
        ("button 17 up", "from button(17)"),
        ("button 17 down", "when button(17)"),
    ]


@pytest.mark.parametrize(
    ("options", "flag", "cure"),
    [
        ("--osc 0", "--osc", "must be 1 to 65535"),
        ("--listen desk", "--listen", "must be an IPv4 address"),
        ("--midi pad --listen 127.0.0.1", "--listen", "add `--osc PORT`"),
        ("--baud 9600", "--baud", "name one"),
        ("--midi pad --baud 3", "--baud", "the nearest that works is `1200`"),
        ("--for 2bars", "--for", "write it in seconds"),
    ],
)
def test_a_wrong_option_is_named_with_its_cure(run, options, flag, cure):
    outcome = run("devices", *options.split())
    assert (outcome.status, flag in outcome.err, cure in outcome.err) == (2, True, True)
