"""The work that the commands import when they run."""
