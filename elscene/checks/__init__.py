"""Checks that look at whole scenes, after their statements are written out."""

from elscene.checks.on_load import checked_show, zero_length_warning

__all__ = ["checked_show", "zero_length_warning"]
