"""From the text of scene files to a checked `Show`."""
