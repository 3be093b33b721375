"""Reads stills, animations and videos, and reduces them to the size of their lamps."""
