"""How large and how fast a rig may be, in a scene file and in a timeline alike."""

HIGHEST_FPS = 240
MOST_BUSES = 1024
MOST_CHIPS = 1024
MOST_LAMPS = 1_000_000
