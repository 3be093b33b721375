"""Turns a scene's cues into levels, a block of frames at a time."""
