"""MIDI, through its parser and on into a show's rules, inputs and timecode."""

from elscene.protocols.midi import MidiParser
from elscene.sources.events import Event
from elscene.sources.midi.events import MidiStream
from tests.fuzz.controls import ControlTarget
from tests.sources.midi.cables import quarter_frames

_FULL_FRAME = bytes.fromhex("f0 7f 7f 01 01 21 00 02 00 f7")


class Harness(ControlTarget):
    show = """
    input level = 10% from midi(cc: 7)
    input size = number(1, low: -3, high: 9) from midi(note: 60, channel: 1)
    input armed = false from midi(program: 3)
    input title = "" from midi(cc: 8, device: "pad")
    scene alert { set keys to level for 1s }
    timecode deck = mtc()
    when midi(note: 60) play alert
    when midi(cc: 1) set level to payload
    when midi(program: 0, channel: 2) stop alert
    """
    words = (_FULL_FRAME, b"\x90\x3c", b"\xb0\x07", b"note 60", b"cc 7 ", b"program 3", b" channel ", b"0x90 3c 7f")
    longest_bytes = 256

    def seeds(self):
        notes = bytes.fromhex("90 3c 7f 3c f8 00 b0 07 40 01 02 08 03 c1 00 03")
        return [notes, b"\x90\x3c\x7f", _FULL_FRAME + quarter_frames(1, 0, 2, 0) + quarter_frames(1, 0, 2, 2)]

    def attempt(self, data):
        self.rehearse("midi", data)
        stream, whole = MidiStream(), MidiParser()
        messages = [each for at in range(0, len(data), 5) for each in stream.parser.push(data[at : at + 5])]
        assert (messages, stream.parser.noise_count) == (whole.push(data), whole.noise_count)
        origins = frozenset(["", "pad"])
        taken = [self.dispatch(Event("midi", "", each, origins=origins, detail=stream)) for each in messages]
        return any(taken) and not whole.noise_count
