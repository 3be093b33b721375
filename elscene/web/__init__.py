"""Provides what the daemon's page and the preview share: an HTTP server with access control, and its static files."""

from pathlib import Path

STATIC = Path(__file__).with_name("static")
