"""Supertex HV881: 16 lamps with 16 levels, on I2C."""
