"""Runs a show for months: mixes scenes, and lets commands, messages and the clock start and stop them."""
