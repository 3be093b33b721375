"""MicroPython's `rp2.DMA` on rp2040py's DMA, as each version of MicroPython has it on a Pico and on a Pico 2.

The fields and the default word follow MicroPython's `ports/rp2/rp2_dma.c`, and the bits follow the Pico SDK's `dma.h`.
rp2040py knows only the RP2040, so an RP2350's control word is read by its own layout and written again in the RP2040's.
"""

from typing import NamedTuple

_DMA = 0x50000000
_REGISTER_OFFSETS = {"read": 0, "write": 4, "count": 8, "ctrl": 16}

# The lowest bit of each field that configures a channel.
_SHARED_BITS = {"enable": 0, "high_pri": 1, "size": 2, "inc_read": 4}
_RP2040_BITS = _SHARED_BITS | {
    "inc_write": 5,
    "ring_size": 6,
    "ring_sel": 10,
    "chain_to": 11,
    "treq_sel": 15,
    "irq_quiet": 21,
    "bswap": 22,
    "sniff_en": 23,
}
_RP2350_BITS = _SHARED_BITS | {
    "inc_read_rev": 5,
    "inc_write": 6,
    "inc_write_rev": 7,
    "ring_size": 8,
    "ring_sel": 12,
    "chain_to": 13,
    "treq_sel": 17,
    "irq_quiet": 23,
    "bswap": 24,
    "sniff_en": 25,
}
_MASKS = {"size": 3, "ring_size": 15, "chain_to": 15, "treq_sel": 63}
_DEFAULTS = {"enable": 1, "size": 2, "inc_read": 1, "inc_write": 1, "treq_sel": 63, "irq_quiet": 1}


class Build(NamedTuple):
    """A version of MicroPython on one kind of chip."""

    field_bits: dict[str, int]
    own_channel_bit: int
    """Where the default word has the channel's own number, which is meant to be `chain_to`."""


# Every version is alike on a Pico. The first for a Pico 2 is 1.24, and 1.26 corrects its default word.
BUILDS = {
    "Pico": Build(_RP2040_BITS, 11),
    "Pico 2, MicroPython 1.24 and 1.25": Build(_RP2350_BITS, 11),
    "Pico 2, MicroPython 1.26": Build(_RP2350_BITS, 13),
}


class Channel:
    def __init__(self, pico, build, channel):
        self._pico, self._chip, self._build = pico, pico.chip, build
        self.channel, self._base = channel, _DMA + 0x40 * channel

    def default_ctrl(self):
        return _packed(self._build.field_bits, 0, _DEFAULTS) | self.channel << self._build.own_channel_bit

    def pack_ctrl(self, *, default=None, **fields):
        return _packed(self._build.field_bits, self.default_ctrl() if default is None else default, fields)

    def unpack_ctrl(self, word):
        return {name: word >> bit & _MASKS.get(name, 1) for name, bit in self._build.field_bits.items()}

    def config(self, **registers):
        for name, value in registers.items():
            self._chip.write_uint32(
                self._base + _REGISTER_OFFSETS[name], self._as_rp2040_ctrl(value) if name == "ctrl" else value
            )

    def _as_rp2040_ctrl(self, word):
        # A field that is set, and that the RP2040 lacks, cannot be emulated and so raises.
        return _packed(_RP2040_BITS, 0, {name: value for name, value in self.unpack_ctrl(word).items() if value})

    def active(self, on):
        self._chip.write_uint32(_DMA + 0x430, on << self.channel)
        # A real channel is done long before MicroPython's next statement.
        self._pico.run(1)

    read = property(lambda self: self._chip.read_uint32(self._base))
    count = property(fset=lambda self, count: self.config(count=count))


def _packed(field_bits, word, fields):
    for name, value in fields.items():
        mask = _MASKS.get(name, 1)
        if name not in field_bits:
            raise TypeError(f"this chip has no field {name}")
        if value & ~mask:
            raise ValueError(f"{name} cannot be {value}")
        word = word & ~(mask << field_bits[name]) | value << field_bits[name]
    return word
