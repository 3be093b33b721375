"""MIDI, from raw devices and serial ports."""
