"""Decodes sound, and measures its loudness, onsets and beats."""
