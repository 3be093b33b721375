"""Checks a syntax tree by evaluating it, and writes its statements out as cues."""
