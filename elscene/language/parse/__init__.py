"""Turns the text of a scene file into a syntax tree."""
