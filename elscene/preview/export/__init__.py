"""Draws previews as pixels, for GIFs, videos and charts."""
