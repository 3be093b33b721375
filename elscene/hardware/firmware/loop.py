"""Runs the Pico's main loop from power-on."""

import gc
import os
import time

import machine

from .engine import Engine
from .scanner import Scanner
from .usb import UsbSerial

_RESCUE_PIN = 22
# PIO and DMA would keep scanning if the interpreter hung. The watchdog's reset releases every pin.
_HANG_MS = 800
_CLOSE_DELAY_MS = 250


def run() -> None:
    rescue = machine.Pin(_RESCUE_PIN, machine.Pin.IN, machine.Pin.PULL_UP)
    time.sleep_ms(1)
    if not rescue.value():
        return
    gc.collect()
    scanner = Scanner()
    port = UsbSerial()
    engine = Engine(scanner, port.send)
    watchdog = machine.WDT(timeout=_HANG_MS)
    then_ms = time.ticks_ms()
    try:
        while not engine.is_leaving:
            watchdog.feed()
            now_ms = time.ticks_ms()
            engine.pass_time(time.ticks_diff(now_ms, then_ms))
            then_ms = now_ms
            chunk = port.poll()
            if chunk:
                engine.receive(chunk)
    finally:
        scanner.stop()
    # The reply goes out, and the host closes the port, so that it comes back under the same name.
    port.poll()
    time.sleep_ms(_CLOSE_DELAY_MS)
    watchdog.feed()
    os.remove("main.py")
    machine.reset()
