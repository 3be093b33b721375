"""How large a rig may be, in a scene file and in a timeline alike."""

MOST_BUSES = 1024
MOST_CHIPS = 1024
MOST_LAMPS = 1_000_000
