"""Shows for the board, and the codes that they give."""

from tests.kernel.board import RIG

LIT = RIG + "fps 2\nscene main hold { set glow.ramp to 2s; set all to 100% }\n"

_HV881S, _MAX14521ES = ("left", "right", "back", "keys"), ("glow", "far")
FULL = dict.fromkeys(_HV881S, (15,) * 16) | dict.fromkeys(_MAX14521ES, (31,) * 4)
DARK = {name: (0,) * len(codes) for name, codes in FULL.items()}
TOP_CODES = {name: codes[0] for name, codes in FULL.items()}


def one_chip(bus, line):
    """A short show for one HV881. On bus 2 with `OWN_ENABLE`, that is the board's `keys`."""
    return f"bus wire = i2c({bus}); chip keys = hv881(wire, enable: {line})\nscene main {{ set all to 100% for 1s }}\n"
