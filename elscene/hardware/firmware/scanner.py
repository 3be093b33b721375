"""Repeats a scan from memory with PIO and two DMA channels, and no help from the processor."""

import time
from array import array

import machine
import rp2
from uctypes import addressof

from . import program
from .protocol import COUNT_CYCLES, MOST_SCAN_BYTES

# The PIO's divider is then a whole 8, so that no edge jitters.
_SYSTEM_HZ = 125_000_000
# These are the same on a Pico's RP2040 and a Pico 2's RP2350.
_PIO0_TX_FIFO_0 = 0x50200010
_PIO0_TX_REQUEST_0 = 0
_UNPACED_REQUEST = 0x3F
_WORD_TRANSFERS = 2
_DMA_READ_ADDRESS_TRIGGER = 0x5000003C
_DMA_CHANNEL_BYTES = 0x40
# The spare word tells the end of one buffer from the start of the next.
_STRIDE_BYTES = MOST_SCAN_BYTES + 4
# Once the PIO's FIFO is empty, a scan has at most the refresh pulse of 1 ms and a rest of 10 microseconds to go.
_LAST_STEPS_MS = 2


class Scanner:
    """Feeds a scan to the PIO by DMA.

    A second channel then restarts the first at the address in `_next`, unless that is 0. So a picture changes, or goes
    dark, only between scans. Of three buffers, one shows, one is next and one is spare.
    """

    def __init__(self) -> None:
        machine.freq(_SYSTEM_HZ)
        self._memory = bytearray(3 * _STRIDE_BYTES)
        self._next = array("I", [0])
        self._use_as_spare(0)
        self._start_program(COUNT_CYCLES[0])
        self._feeder = rp2.DMA()
        self._restarter = rp2.DMA()
        self._feeder.config(
            read=0,
            write=_PIO0_TX_FIFO_0,
            ctrl=_control_word(
                self._feeder, inc_read=True, treq_sel=_PIO0_TX_REQUEST_0, chain_to=self._restarter.channel
            ),
        )
        self._restarter.config(
            read=addressof(self._next),
            write=_DMA_READ_ADDRESS_TRIGGER + _DMA_CHANNEL_BYTES * self._feeder.channel,
            count=1,
            # A channel that chains to itself starts no other.
            ctrl=_control_word(
                self._restarter, inc_read=False, treq_sel=_UNPACED_REQUEST, chain_to=self._restarter.channel
            ),
        )

    def resize(self, scan_bytes: int) -> None:
        self._stop_feeder()
        self._feeder.count = scan_bytes // 4

    def set_count_cycles(self, count_cycles: int) -> None:
        if count_cycles == self._count_cycles:
            return
        # A program that is replaced in mid-scan would cut a line or the refresh pulse short.
        self._stop_feeder()
        while self._state_machine.tx_fifo():
            time.sleep_ms(1)
        time.sleep_ms(_LAST_STEPS_MS)
        self._state_machine.active(0)
        rp2.PIO(0).remove_program(self._program)
        self._start_program(count_cycles)

    def show_spare(self) -> None:
        """Shows the spare buffer from the next scan on, and picks a new spare."""
        base = addressof(self._memory)
        shown = self._spare_place
        self._next[0] = base + shown * _STRIDE_BYTES
        # From here on, the feeder can only stay in its buffer or move to the new one.
        address = self._feeder.read
        if not address:
            self._restarter.active(1)
        other = (shown + 1) % 3
        self._use_as_spare((shown + 2) % 3 if (address - base) // _STRIDE_BYTES == other else other)

    def stop(self) -> None:
        """Stops after the current scan, which leaves every pin low."""
        self._next[0] = 0

    def _stop_feeder(self) -> None:
        self.stop()
        while self._feeder.read:
            time.sleep_ms(1)

    def _start_program(self, count_cycles: int) -> None:
        self._count_cycles = count_cycles
        self._program = program.assemble(count_cycles)
        self._state_machine = rp2.StateMachine(
            0,
            self._program,
            freq=program.CYCLES_A_SECOND,
            out_base=machine.Pin(program.FIRST_OUT_PIN),
            set_base=machine.Pin(program.FIRST_SET_PIN),
            sideset_base=machine.Pin(program.FIRST_SIDE_PIN),
        )
        self._state_machine.active(1)

    def _use_as_spare(self, place: int) -> None:
        start = place * _STRIDE_BYTES
        self._spare_place = place
        self.spare = memoryview(self._memory)[start : start + MOST_SCAN_BYTES]


def _control_word(channel: "rp2.DMA", *, inc_read: bool, treq_sel: int, chain_to: int) -> int:
    """Builds a DMA control word without MicroPython's default, which is wrong on a Pico 2 in versions 1.24 and 1.25.

    They put the default `chain_to` at the RP2040's bit. On an RP2350 that sets a ring, and chains to channel 0.
    """
    word: int = channel.pack_ctrl(
        # This also clears the fields that only the RP2350 has, whose names a Pico would refuse.
        default=0,
        enable=True,
        size=_WORD_TRANSFERS,
        inc_read=inc_read,
        inc_write=False,
        ring_size=0,
        chain_to=chain_to,
        treq_sel=treq_sel,
        irq_quiet=True,
        bswap=False,
    )
    return word
