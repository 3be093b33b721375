"""This is the scan engine, in MicroPython for a Raspberry Pi Pico. `protocol` and `engine` also run under CPython."""
