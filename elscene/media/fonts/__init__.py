"""Reads fonts, and draws lines of text in them."""
