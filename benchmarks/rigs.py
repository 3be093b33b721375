"""The shows that the benchmarks play."""

FPS = 100
BUSES, MUXES, PORTS = (1, 2, 3, 4), (0x70, 0x71), range(8)
LARGE_LAMPS = len(BUSES) * len(MUXES) * len(PORTS) * 16
WAVE_LAMPS = 23
"""From crest to crest. With a period of a second, this changes every chip on every frame."""

SMALL_RIG = f"fps {FPS}\nbus wire = i2c(1, clock: 400kHz)\nchip chip_1_0_0 = hv881(wire)\n"
LARGE_RIG = f"fps {FPS}\n" + "".join(
    f"bus wire_{bus} = i2c({bus}, clock: 400kHz)\n"
    + "".join(
        f"chip chip_{bus}_{number}_{port} = hv881(wire_{bus}, mux: {mux:#x}, port: {port})\n"
        for number, mux in enumerate(MUXES)
        for port in PORTS
    )
    for bus in BUSES
)
WAVE = f"wave(1s, length: {WAVE_LAMPS})"


def numbered(rig, buses, below=""):
    """A show in which the first two bytes for each bus's first chip are the frame's number, so a log can tell it."""
    digits = "".join(
        f"  set {' + '.join(f'chip_{bus}_0_0[{place}]' for bus in buses)} to digit({16**place} frames)\n"
        for place in (1, 2, 3, 4)
    )
    return f"{rig}let digit(period) = floor(16 * saw(period)) / 15\nscene main hold flashing {{\n{below}{digits}}}\n"


SMALL_SHOW = numbered(SMALL_RIG, [1])
LARGE_SHOW = numbered(LARGE_RIG, BUSES, f"  set all to {WAVE}\n")
