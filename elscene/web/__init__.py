"""What the daemon's page and the preview share: a guarded server, and the files that it serves."""

from pathlib import Path

STATIC = Path(__file__).with_name("static")
