"""The ways to a chip: real I2C and GPIO on Linux, or emulators."""
