"""The built-in signals. Each is one function, whose signature tells the checker what it takes."""

from elscene.signals import arithmetic, logic, organic, patterns, segments
from elscene.signals.registry import SIGNALS, register_signal

__all__ = ["SIGNALS", "arithmetic", "logic", "organic", "patterns", "register_signal", "segments"]
