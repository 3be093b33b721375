"""How large and how fast a rig may be, in a scene file and in a timeline alike."""

MAX_FPS = 240
MAX_BUSES = 1024
MAX_CHIPS = 1024
MAX_LAMPS = 1_000_000
