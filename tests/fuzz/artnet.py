"""Art-Net, through its reader and on into the receivers of levels and of timecode."""

from elscene.model.dmx import ArtnetSettings
from elscene.protocols.artnet import poll_reply_packet, timecode_packet
from elscene.protocols.timecode import FrameRate, Label, label_of
from elscene.sources.dmx.status import Outcome
from tests.fuzz.receiving import ReceivingTarget, framed
from tests.support.desk_packets import ART_POLL, ART_SYNC, artnet

_TIMECODES = [timecode_packet(Label(23, 59, 0, 2, rate)) for rate in FrameRate]


class _TimecodeReceiver:
    def take(self, label, address, age_ns):
        assert label_of(label.frame_number, label.rate) == label, "a label must name one frame of the day"
        return Outcome.USED


class Harness(ReceivingTarget):
    declarations = ArtnetSettings(universes=2, size=510), ArtnetSettings(universe=1, size=2, senders="10.0.0.0/31")
    words = framed(artnet([1])), framed(ART_SYNC), framed(ART_POLL), framed(_TIMECODES[2])

    def make_node(self):
        node = super().make_node()
        node.listener.timecode_receivers = [_TimecodeReceiver()]
        return node

    def seeds(self):
        reply = poll_reply_packet("10.0.0.9", "node", "a node", 1, 1, is_receiving=False)
        levels = framed(artnet([1] * 512, 1), ART_SYNC, artnet([2], 2, universe=1))
        return [levels, framed(ART_POLL), framed(reply), framed(*_TIMECODES)]
