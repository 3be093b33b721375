"""Examines a rig's hardware, and walks its lamps."""
