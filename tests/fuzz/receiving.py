"""What the harnesses for sACN, Art-Net and DDP share.

An input is datagrams, each led by its sender, a pause and its size.
"""

import logging
import struct
from types import SimpleNamespace

from elscene.sources.dmx.receiver import MAX_SENDERS
from tests.fuzz.target import Target
from tests.support.receiving import Node

_LEAD = struct.Struct("<BBH")
_CHANGE_NOTHING = {"malformed", "other_kind", "other_sender", "other_start_code", "preview", "out_of_order", "flood"}


def framed(*packets):
    return b"".join(_LEAD.pack(0, 0, len(packet)) + packet for packet in packets)


class ReceivingTarget(Target):
    declarations = ()
    longest_bytes = 2048

    def __init__(self):
        logging.disable()

    def make_node(self):
        return Node(*self.declarations, reads=range(3, 900))

    def attempt(self, data):
        node, outcomes = self.make_node(), []
        node.listener.sockets = SimpleNamespace(
            address_toward=lambda host: "10.0.0.1", hear=lambda *_, **__: None, send=lambda *_: None
        )
        while len(data) >= _LEAD.size:
            sender, tenths, size = _LEAD.unpack_from(data)
            packet, data = data[_LEAD.size : _LEAD.size + size], data[_LEAD.size + size :]
            node.wait(tenths / 10)
            before = [(each.levels.tobytes(), each.senders) for each in node.receivers]
            outcomes.append(node.take(packet, f"10.0.0.{sender}"))
            if outcomes[-1] in _CHANGE_NOTHING:
                assert [(each.levels.tobytes(), each.senders) for each in node.receivers] == before
            assert all(len(each.senders) <= MAX_SENDERS for each in node.receivers)
        node.wait(11)
        assert not any(each.senders or any(each.all_streams()) for each in node.receivers)
        return bool(outcomes) and "malformed" not in outcomes

    def close(self):
        logging.disable(logging.NOTSET)
