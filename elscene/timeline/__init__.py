"""Holds a scene as the chips get it: their states frame by frame, the commands between those, and the `.eltl` file."""
