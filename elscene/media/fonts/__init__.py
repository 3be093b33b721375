"""Fonts, and setting lines of text in them."""
