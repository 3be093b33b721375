"""Decodes sound files, and the sound of videos, into streams of samples."""
