"""Views of what emulated chips show."""
