"""Supertex HV623: the columns of a panel with 128 levels, behind a scan engine."""
