"""The PIO program, which turns a scan into waveforms. `chips/hv623/scan.py` lays one out and counts its cycles.

A cycle is 64 ns. GP0 to GP6 are D1 to D7; then come CSI, LC, RAMP, ROW_OE, ROW_CLK, ROW_DATA, REFRESH, SC and CC.
"""

import rp2

CYCLES_A_SECOND = 15_625_000
FIRST_OUT_PIN = 0
FIRST_SET_PIN = 8
FIRST_SIDE_PIN = 14


def assemble(count_cycles: int) -> list:
    """Returns the program for a count clock of that period, which is an even number of cycles from 4 to 16.

    The period cannot come with the scan, as other times do: the program fills the PIO's memory and uses every register.
    """
    count_delay = count_cycles // 2 - 1

    @rp2.asm_pio(
        out_init=(rp2.PIO.OUT_LOW,) * 14,
        set_init=(rp2.PIO.OUT_LOW,) * 5,
        sideset_init=(rp2.PIO.OUT_LOW,) * 2,
        out_shiftdir=rp2.PIO.SHIFT_RIGHT,
        autopull=True,
        fifo_join=rp2.PIO.JOIN_TX,
    )
    def scan():
        # The assembler hides the module's names, so these are local.
        lc, ramp, row_oe, row_clk, row_data = 1, 2, 4, 8, 16
        sc, cc = 1, 2

        # Between scans, each step holds the pins for a time. With no more bytes it waits here, with every pin low.
        label("step")
        out(pins, 14).side(0)
        out(y, 1).side(0)
        out(x, 17).side(0)
        label("hold")
        jmp(x_dec, "hold").side(0)
        jmp(y_dec, "step").side(0)

        # These count the rows, the pairs of columns and the row drivers' outputs. An HV5122 powers up with any rows
        # selected, so each scan shifts zeros through it before its single one.
        out(y, 10).side(0)
        out(isr, 10).side(0)
        out(x, 12).side(0)
        label("clear")
        set(pins, row_clk).side(0)[3]
        set(pins, 0).side(0)[2]
        jmp(x_dec, "clear").side(0)
        set(pins, row_clk | row_data).side(0)[3]
        set(pins, row_data).side(0)[3]

        # Each edge of SC shifts a column. Writing one takes the other pins low, which is ROW_CLK's falling edge.
        label("line")
        mov(x, isr).side(0)
        label("shift")
        out(pins, 8).side(0)[1]
        nop().side(sc)[1]
        out(pins, 8).side(sc)[1]
        jmp(x_dec, "shift").side(0)[1]

        # The delays are t_DSL, t_WLC, t_DLCR and t_DRCC. The row is selected for as long as the ramp is above zero.
        out(x, 8).side(0)[1]
        set(pins, lc).side(0)[3]
        set(pins, row_oe).side(0)[7]
        nop().side(0)[7]
        set(pins, row_oe | ramp).side(0)[7]
        label("count")
        nop().side(cc)[count_delay]
        jmp(x_dec, "count").side(0)[count_delay]
        out(x, 8).side(0)
        label("dwell")
        jmp(x_dec, "dwell").side(0)
        set(pins, row_oe).side(0)
        out(x, 16).side(0)
        label("fall")
        jmp(x_dec, "fall").side(0)
        set(pins, row_clk).side(0)[3]
        jmp(y_dec, "line").side(0)

    return scan
