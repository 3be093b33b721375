"""Formats scene files in the one standard style."""
