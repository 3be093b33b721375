"""Implements the language's built-in functions and declarations for sound, pictures, text and placement."""
