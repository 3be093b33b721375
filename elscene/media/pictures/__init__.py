"""Stills, animations and videos, reduced to the size of their lamps."""
