"""Previews as files of pixels: animations, videos and charts."""
