"""Runs an exported main.py under MicroPython, on stand-ins for the modules of a Pico, with a clock of its own.

Its arguments are the firmware to stand in for, the millisecond at which to press Ctrl-C, the button's pin, and the
milliseconds at which the button changes. It prints as run_c_player.c does, with a pin's number for a line's.
"""

import sys

FIRMWARE = sys.argv[1]
END_MS, BUTTON_PIN, *BUTTON_EDGES_MS = map(int, sys.argv[2:])
CLOCK_PERIOD_MS = 1 << (29 if FIRMWARE == "circuitpython" else 30)
now_ms = 0
levels = {}


def module(**members):
    return type("module", (), members)


def ticks_ms():
    # The clock wraps a second after power-on.
    return (now_ms - 1000) % CLOCK_PERIOD_MS


def sleep_ms(duration_ms):
    global now_ms
    now_ms += duration_ms
    if now_ms == END_MS:
        raise KeyboardInterrupt


def sleep(duration_s):
    sleep_ms(round(duration_s * 1000))


def set_pin(pin, level):
    if levels.get(pin) != level:
        levels[pin] = level
        print("line", now_ms, pin, "01" if level else "00")


def read_pin(pin):
    return pin != BUTTON_PIN or sum(edge_ms <= now_ms for edge_ms in BUTTON_EDGES_MS) % 2 == 0


class Pin:
    IN, OUT, PULL_UP = "in", "out", "up"

    def __init__(self, number, mode=None, pull=None):
        self.number, self._mode, self._pull = number, mode, pull

    def value(self, level=None):
        assert (self._mode, self._pull) == ((Pin.IN, Pin.PULL_UP) if level is None else (Pin.OUT, None))
        return int(read_pin(self.number)) if level is None else set_pin(self.number, level)


class MicroI2c:
    def __init__(self, number, *, scl, sda, freq):
        assert (number, sda.number, scl.number) == (0, 4, 5)
        print("clock", now_ms, freq, "00")

    def writeto(self, address, data):
        print("write", now_ms, address, bytes(data).hex())
        return len(data)


class Registers:
    def __setitem__(self, address, value):
        print("register", now_ms, address, bytes([value]).hex())


class DigitalInOut:
    def __init__(self, pin):
        self._pin, self._pull = pin, None

    def switch_to_input(self, pull=None):
        self._pull = pull

    def switch_to_output(self, value=False):
        set_pin(self._pin, value)

    @property
    def value(self):
        return self._pull == "up" and read_pin(self._pin)


class CircuitI2c:
    def __init__(self, scl, sda, *, frequency=100000):
        assert (sda, scl) == (4, 5)
        print("clock", now_ms, frequency, "00")
        self._is_locked = False

    def try_lock(self):
        self._is_locked = True
        return True

    def writeto(self, address, data):
        assert self._is_locked
        print("write", now_ms, address, bytes(data).hex())


if FIRMWARE == "circuitpython":
    modules = {
        "board": module(**{"GP" + str(pin): pin for pin in range(29)}),
        "busio": module(I2C=CircuitI2c),
        "digitalio": module(DigitalInOut=DigitalInOut, Pull=module(UP="up")),
        "supervisor": module(ticks_ms=ticks_ms),
        "sys": module(platform="RP2040", implementation=module(name="circuitpython")),
        "time": module(sleep=sleep),
    }
else:
    modules = {
        "machine": module(Pin=Pin, I2C=MicroI2c, mem32=Registers(), freq=lambda: 125_000_000),
        "sys": module(platform="rp2", implementation=module(name="micropython", _machine="A board with " + FIRMWARE)),
        "time": module(ticks_ms=ticks_ms, sleep_ms=sleep_ms, sleep=sleep),
    }
sys.path.insert(0, "")
modules["elscene_player"] = __import__("elscene_player")


def only_these_modules(name, *_):
    if name not in modules:
        raise ImportError(name)
    return modules[name]


__import__("builtins").__import__ = only_these_modules
try:
    with open("main.py") as source:  # noqa: PTH123
        exec(source.read(), {"__name__": "__main__"})
except KeyboardInterrupt:
    print("over", now_ms, 0, "00")
