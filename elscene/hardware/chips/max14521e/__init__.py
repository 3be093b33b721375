"""Maxim MAX14521E: 4 lamps with 32 levels, on I2C."""
