"""Implements the members of a `dmx` declaration, and the sources that are on the network."""

from collections.abc import Mapping
from fractions import Fraction

from elscene.language.diagnostics import Problem
from elscene.language.eval.argument_binding import Signature
from elscene.language.eval.lists import Given, Method
from elscene.language.eval.operand import Operand
from elscene.language.eval.values import Dmx, Quantity, Value, Varying
from elscene.language.hints import swap
from elscene.language.parse import syntax
from elscene.model.dmx import (
    FULL,
    UNIVERSE_SIZE,
    ArtnetSettings,
    ChannelMap,
    ChannelRange,
    DdpSettings,
    OneChannel,
    ReceiverSettings,
    SacnSettings,
    presence_of,
)
from elscene.model.live import Live
from elscene.model.network_settings import PortSettings
from elscene.model.sequence import SequenceSettings
from elscene.model.signal import Call, Constant, Signal
from elscene.model.source_text import Span
from elscene.model.units import DURATION
from elscene.signals.dmx import CHANNELS

DMX_KINDS: dict[str, type[ReceiverSettings | SequenceSettings]] = {
    "sacn": SacnSettings,
    "artnet": ArtnetSettings,
    "ddp": DdpSettings,
    "fseq": SequenceSettings,
}

_PIXEL_WIDTH = 3


def receiver(name: str, settings: ReceiverSettings, lamp_count: int) -> Dmx:
    """Returns the value of a source on the network. No statement has more than `lamp_count` lamps."""

    def signal_for(channels: ChannelMap) -> Signal:
        if not channels.step:
            return Live(settings, OneChannel(channels.first), key=f"@{name}.channel({channels.first + 1})")
        stop = min(channels.stop(max(1, lamp_count)), settings.channel_count)
        numbers = channels.step, channels.width, settings.channel_count - channels.first
        received = Live(settings, ChannelRange(channels.first, stop))
        return Call(CHANNELS, (received, *(Constant(Fraction(number)) for number in numbers)))

    return Dmx(settings.channel_count, signal_for, presence_of(name, settings))


def refuse_text_for_kind(node: syntax.Expression) -> None:
    """Raises `Problem` for a file with no `fseq`, and for a source that is given a host as a bus is."""
    if isinstance(node, syntax.String):
        hint = swap(node.span, f"for a sequence, write `fseq({node.span.text})`")
        raise Problem(node.span, "unknown-kind", "this is not a source of channels that elscene knows", hint)
    if isinstance(node, syntax.Call) and isinstance(node.callee, syntax.Name) and node.arguments:
        first = node.arguments[0]
        is_receiver = issubclass(DMX_KINDS.get(node.callee.key, object), ReceiverSettings)
        if is_receiver and not first.name and isinstance(first.value, syntax.String):
            cure = f"to hear only that host, write `senders: {first.span.text}`; to send to it, declare a `bus`"
            raise Problem(first.span, "wrong-type", "a `dmx` source receives, so it takes no host", cure)


def refuse_shared_port(settings: PortSettings, span: Span, others: Mapping[str, PortSettings]) -> None:
    """Raises `Problem` if another source has the same port, but cannot use the same socket."""
    for name, other in others.items():
        overlaps = other.listen == settings.listen or not (other.listen and settings.listen)
        if other.port == settings.port and overlaps:
            if other.protocol != settings.protocol:
                message = f"`{name}` already listens for {other.protocol} on port {other.port}"
                raise Problem(span, "bad-setting", message, "give one of the two another `port:`")
            if other.listen != settings.listen:
                message = f"`{name}` has port {other.port} too, and only one of the two listens on every address"
                raise Problem(span, "bad-setting", message, "give both a `listen:`, or neither")


def check_comparison(left: Operand, right: Operand) -> None:
    """Raises `Problem` if a channel is compared with a number as a desk would show it."""
    for own, other in ((left, right), (right, left)):
        signal = own.value.signal if isinstance(own.value, Varying) else None
        is_channel = isinstance(signal, Live) and isinstance(signal.feature, OneChannel)
        if is_channel and isinstance(other.value, Quantity) and 1 < other.value.value <= FULL:
            hint = swap(other.span, f"for {other.span.text} of {FULL}, write `{other.span.text} / {FULL}`")
            raise other.problem("out-of-range", f"{own.quote} is a level from 0% to 100%", hint)


def _index(source: Dmx, number: Operand | None) -> int:
    """Converts a channel's number, which counts from 1, into an index. Raises `Problem` if there is no such channel."""
    if number is None:
        return 0
    count = source.channel_count
    if not 1 <= (channel := number.whole("a channel's number")) <= count:
        hint = f"this source's channels are numbered 1 to {count}"
        if channel > 0 and not source.sequence and channel <= UNIVERSE_SIZE**2:
            hint += "; `universes:` joins more to them"
        raise number.problem("out-of-range", f"there is no channel {channel}", hint)
    return channel - 1


def _channels(source: Dmx, given: Given, span: Span) -> Value:
    step = given["step"].whole("`step`", minimum=1) if "step" in given else 1
    if step > UNIVERSE_SIZE:
        hint = "it is the number of channels from one lamp's to the next, such as 3 or 4"
        raise given["step"].problem("out-of-range", f"`step` goes up to {UNIVERSE_SIZE}, not to {step}", hint)
    return Varying(source.signal_for(ChannelMap(_index(source, given.get("start")), step, 1)))


def _pixels(source: Dmx, given: Given, span: Span) -> Value:
    return Varying(source.signal_for(ChannelMap(_index(source, given.get("start")), _PIXEL_WIDTH, _PIXEL_WIDTH)))


def _channel(source: Dmx, given: Given, span: Span) -> Value:
    return Varying(source.signal_for(ChannelMap(_index(source, given["number"]), 0, 1)))


def _present(source: Dmx, given: Given, span: Span) -> Value:
    return Varying(source.present)


def _length(source: Dmx, given: Given, span: Span) -> Value:
    if source.sequence is None:
        hint = "to play for as long as it is sent, write a rule: `while NAME.present play SCENE`"
        raise Problem(span, "unknown-member", "only a sequence's length is known beforehand", hint)
    return Quantity(source.sequence.length_s, DURATION)


MEMBERS: dict[str, Method] = {
    method[0].name: method
    for method in (
        (Signature("channels", ["start", "step"], ["start", "step"]), _channels),
        (Signature("pixels", ["start"], ["start"]), _pixels),
        (Signature("channel", ["number"]), _channel),
        (Signature("present", []), _present),
        (Signature("length", []), _length),
    )
}
