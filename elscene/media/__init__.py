"""Sound: decoding it, hearing what is in it, and the devices that play and record it."""
