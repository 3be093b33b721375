"""The built-in words of the language that bring in sound, pictures, text and placement."""
