"""Runs the firmware's files under CPython, with MicroPython's hardware modules standing on rp2040py's PIO and DMA."""

import builtins
import errno
import struct
import types
from pathlib import Path

import adafruit_pioasm
from rp2040py import Simulator
from rp2040py.utils.fifo import FIFO

from elscene.hardware import firmware
from tests.support.pico_dma import BUILDS, Channel

CYCLE_NS = 64
_PIO, _RAM = 0x50200000, 0x20000000
_PIO_INSTRUCTIONS = 32
_PIN_BITS = {"csi": 7, "lc": 8, "ramp": 9, "row_enable": 10, "row_clock": 11, "row_data": 12, "sc": 14, "cc": 15}
REFRESH = 1 << 13


class ResetError(Exception):
    """`machine.reset` does not return."""


class Pico:
    """Its pins drive a `PinPanel`, wired as the manual says. `each_turn` is called on every turn of the main loop."""

    def __init__(self, panel, cable=None, *, build="Pico", first_free_channel=0):
        self.panel, self.pins, self.time_ns, self.ticks_ms = panel, 0, 0, 0
        self.refresh_pulses, self.removed, self.grounded = [], [], set()
        self.each_turn = lambda: None
        self.usb = UsbDevice(cable)
        self._simulator = Simulator()
        self.chip = self._simulator.rp2040
        self._blocks, self._free_address, self._next_channel, self._divider = {}, _RAM, first_free_channel, 8
        self._build, self._program = BUILDS[build], None
        self._modules = self._micropython()

    def load(self, name):
        """One of the firmware's modules."""
        if name not in self._modules:
            path = Path(firmware.__file__).with_name(f"{name}.py")
            module = self._modules[name] = types.ModuleType(name)
            module.__builtins__ = vars(builtins) | {"__import__": self._import}
            exec(compile(path.read_text("utf-8"), path, "exec"), vars(module))
        return self._modules[name]

    def _import(self, name, _globals, _locals, names, level):
        if level:
            return self.load(name) if name else types.SimpleNamespace(**{each: self.load(each) for each in names})
        if name in ("array", "binascii", "gc", "struct"):
            return __import__(name)
        return self._modules[name]

    @property
    def memory(self):
        """All that the DMA can read."""
        return [bytes(block) for block, _ in self._blocks.values()]

    def run(self, cycles):
        """The processor does nothing meanwhile."""
        for block, address in self._blocks.values():
            content = bytes(block)
            self.chip.sram[address - _RAM : address - _RAM + len(content)] = content
        tick, pio = self.chip.clock.tick, self.chip.pio[0]
        for _ in range(cycles):
            tick(CYCLE_NS)
            pio.advance(self._divider)
            self.time_ns += CYCLE_NS
            if pio.pin_values != self.pins:
                self._drive(pio.pin_values)
        self.panel.drive(self.time_ns)

    def _drive(self, pins):
        if (pins ^ self.pins) & REFRESH:
            self.refresh_pulses.append(self.time_ns)
        self.pins = pins
        self.panel.drive(self.time_ns, data=pins & 127, **{name: pins >> bit & 1 for name, bit in _PIN_BITS.items()})

    def _address_of(self, block):
        if id(block) not in self._blocks:
            self._blocks[id(block)] = block, self._free_address
            self._free_address += -(-len(bytes(block)) // 16) * 16
        return self._blocks[id(block)][1]

    def _state_machine(self, number, program, *, freq, out_base, set_base, sideset_base):
        assert (number, self._system_hz % freq, 10**9 / freq) == (0, 0, CYCLE_NS)
        if self._program and len(self._program.code) + len(program.code) > _PIO_INSTRUCTIONS:
            raise OSError(errno.ENOMEM, "the PIO has no room for another program")
        self._program, self._divider, write = program, self._system_hz // freq, self.chip.write_uint32
        for place, instruction in enumerate(program.code):
            write(_PIO + 0x48 + 4 * place, instruction)
        write(_PIO + 0xC8, self._divider << 16)
        write(_PIO + 0xCC, len(program.code) - 1 << 12)
        write(_PIO + 0xD0, program.fifo_join << 30 | program.out_shiftdir << 19 | program.autopull << 17)
        counts = len(program.sideset_init) << 29 | len(program.set_init) << 26 | len(program.out_init) << 20
        write(_PIO + 0xDC, counts | sideset_base.number << 10 | set_base.number << 5 | out_base.number)
        # MicroPython empties the FIFO and the output shift register, and jumps to the first instruction.
        # rp2040py does not join FIFOs by itself, and a joined one holds 8 words.
        self.chip.pio[0].machines[0].tx_fifo = FIFO(8 if program.fifo_join else 4)
        write(_PIO, 1 << 4)
        write(_PIO + 0xD8, 0)
        return types.SimpleNamespace(
            active=lambda on: write(_PIO, on), tx_fifo=lambda: self.chip.read_uint32(_PIO + 0xC) & 15
        )

    def _claim_channel(self):
        self._next_channel += 1
        return Channel(self, self._build, self._next_channel - 1)

    def _feed(self):
        self.usb.work()
        self.each_turn()

    def _sleep_ms(self, length_ms):
        self.usb.work()
        self.run(min(length_ms, 2) * 10**6 // CYCLE_NS)

    def _micropython(self):
        pico, space = self, types.SimpleNamespace

        class Pin:
            IN, PULL_UP = 0, 1

            def __init__(self, number, *_):
                self.number = number

            def value(self):
                return self.number not in pico.grounded

        class PIO:
            OUT_LOW, SHIFT_RIGHT, JOIN_TX = 2, 1, 1

            def __init__(self, number):
                assert number == 0

            def remove_program(self, program):
                assert program is pico._program
                pico._program = None

        def reset():
            raise ResetError

        return {
            "uctypes": space(addressof=self._address_of),
            "os": space(remove=self.removed.append),
            "time": space(ticks_ms=lambda: self.ticks_ms, ticks_diff=lambda a, b: a - b, sleep_ms=self._sleep_ms),
            "machine": space(
                Pin=Pin,
                freq=lambda hz: setattr(self, "_system_hz", hz),
                USBDevice=lambda: self.usb,
                WDT=lambda timeout: space(feed=self._feed),
                reset=reset,
            ),
            "rp2": space(
                asm_pio=lambda **options: lambda function: space(code=_assemble(function, options), **options),
                PIO=PIO,
                StateMachine=self._state_machine,
                DMA=self._claim_channel,
            ),
        }


def _assemble(function, options):
    """Writes MicroPython's PIO calls out as text, for Adafruit's assembler."""
    lines = [f".side_set {len(options['sideset_init'])}"]

    class Instruction:
        def __init__(self, name, *operands):
            lines.append(f"{name} {', '.join(map(str, operands))}".replace("--,", "--").strip())

        def side(self, value):
            lines[-1] += f" side {value}"
            return self

        def __getitem__(self, delay):
            lines[-1] += f" [{delay}]"

    names = {name: name for name in ("pins", "x", "y", "isr")} | {"x_dec": "x--", "y_dec": "y--"}
    for name in ("out", "jmp", "mov", "set", "nop"):
        names[name] = lambda *operands, name=name: Instruction(name, *operands)
    names["label"] = lambda name: lines.append(f"{name}:")
    types.FunctionType(function.__code__, names, closure=function.__closure__)()
    code = adafruit_pioasm.assemble("\n".join(lines))
    assert len(code) <= _PIO_INSTRUCTIONS
    return code


def _endpoint(address, kind, size):
    return struct.pack("<BBBBHB", 7, 5, address, kind, size, 0)


class UsbDevice:
    """`machine.USBDevice` on a `Cable`. As on USB, only a full buffer or a short packet ends a transfer."""

    _INTERFACES = b"".join(
        [
            bytes([9, 4, 0, 0, 1, 2, 2, 0, 4, 5, 0x24, 0, 0x20, 1]),
            _endpoint(0x81, 3, 8),
            bytes([9, 4, 1, 0, 2, 10, 0, 0, 0]),
            _endpoint(0x02, 2, 64),
            _endpoint(0x82, 2, 64),
        ]
    )
    BUILTIN_NONE, BUILTIN_DEFAULT = object(), types.SimpleNamespace(desc_dev=b"device", desc_cfg=_INTERFACES)

    def __init__(self, cable):
        self._cable, self.is_active = cable, False
        self._transfers, self._count, self._is_open = {}, 0, False

    def config(self, desc_dev, desc_cfg, desc_strs, open_itf_cb, reset_cb, control_xfer_cb, xfer_cb):
        self._opened, self._was_reset, self.control, self._done = open_itf_cb, reset_cb, control_xfer_cb, xfer_cb

    def active(self, on):
        self.is_active = on

    def reset_bus(self):
        self._transfers, self._count, self._is_open = {}, 0, False
        self._was_reset()

    def submit_xfer(self, endpoint, buffer):
        assert self._is_open
        assert endpoint in (0x02, 0x82)
        assert endpoint not in self._transfers
        self._transfers[endpoint] = buffer
        return True

    def work(self):
        if self.is_active and not self._is_open:
            assert self.builtin_driver is self.BUILTIN_NONE
            self._is_open = True
            self._opened(memoryview(self._INTERFACES))
        if reply := self._transfers.pop(0x82, None):
            self._cable.write(reply)
            self._done(0x82, 0, len(reply))
        elif buffer := self._transfers.get(0x02):
            data = self._cable.read(len(buffer) - self._count, 0.001)
            buffer[self._count : self._count + len(data)] = data
            self._count += len(data)
            if self._count % 64 or self._count == len(buffer):
                count, self._count = self._count, 0
                del self._transfers[0x02]
                self._done(0x02, 0, count)
