"""Decides what the lamps show and when. `play`, `serve`, `rehearse` and a user's program all run it."""
