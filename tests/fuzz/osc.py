"""OSC, through its parser and on into a show's rules and inputs."""

from elscene.protocols import MalformedPacketError
from elscene.protocols.osc import read_packet
from elscene.sources.osc.events import event_text, osc_event, parse_event
from tests.fuzz.controls import ControlTarget
from tests.sources.osc.packets import bundle, message, text


class Harness(ControlTarget):
    show = """
    input level = 10% from osc("/a")
    input size = number(1) from osc("/b")
    input armed = false from osc("/c")
    input title = "" from osc("/d")
    scene alert { set keys to level for 1s }
    when osc("/cue/1") play alert
    when osc("/cue/2", is: 0.4, senders: "10.0.0.0/8") stop alert
    when osc("/cue/3", is: "go") set title to payload("2")
    when osc("/e") if payload > 2 set size to payload("3") * 2
    """
    words = (bundle(), text("/*"), text("/cue/*"), b"{1,2}", b"[!a-c]", b"\x7f\x80\0\0", b"\xff\xff\xff\xfc", b" nan")
    longest_bytes = 1024

    def seeds(self):
        nested = bundle(message("/cue/[1-3]", "sS", "go", "x"), bundle(message("/e", "ihd", 3, 4, 0.5)))
        return [message("/a", "f", 0.4), message("/?", "[cT]bNItmr", "1", b"ab", 1, b"midi", 2), nested, b"/cue/1\0\0"]

    def attempt(self, data):
        self.rehearse("osc", data)
        try:
            messages = list(filter(None, read_packet(data)))
        except MalformedPacketError:
            return False
        for each in messages:
            event = osc_event(*each, ("", 9000), "10.0.0.5")
            self.dispatch(event)
            assert parse_event(event_text(event))[:3] == event[:3]
        return True
