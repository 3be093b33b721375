"""Reads the text of scene files, checks it, and builds a `Show`."""
