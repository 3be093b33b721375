"""Draws what emulated chips show: in a terminal, on a web page, or in a file."""
