"""Checks a syntax tree by evaluating it, and expands its statements into cues."""
