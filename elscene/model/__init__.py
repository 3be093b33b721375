"""Defines the frozen data that the other packages share: rigs, scenes, signals and diagnostics."""
