"""Buttons and rotary encoders on GPIO lines."""
