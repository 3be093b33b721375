"""A panel emulated at its logic pins, which judges the waveforms that the firmware makes."""
