"""Reads the files that a show uses: sound, pictures, videos, fonts and labels."""
