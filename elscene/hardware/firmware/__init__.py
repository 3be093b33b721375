"""The scan engine: MicroPython for a Raspberry Pi Pico. `protocol` and `engine` also run under CPython."""
