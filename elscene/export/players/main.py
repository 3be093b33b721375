"""Plays the show from its first scene. Each press of the button starts the next one."""

import sys
import time

from elscene_player import Player

# These are GPIO numbers of a Raspberry Pi Pico. On CircuitPython, a pin can also be its name in `board`, such as "SDA".
I2C_NUMBER = 0
SDA_PIN = 4
SCL_PIN = 5
I2C_CLOCK_HZ = 100000
# The button goes from this pin to ground.
BUTTON_PIN = 15
# A pin for each of the show's enable and reset lines, in the order that `elscene export` has listed.
LINE_PINS: "list[int]" = []
# Whether a scene that has ended starts again. If not, the lamps go dark until the next press.
REPEATS = False

SHOW_FILE = "elscene_show.bin"
DEBOUNCE_MS = 50

try:
    import machine
except ImportError:
    import board
    import busio
    import digitalio
    from supervisor import ticks_ms

    def board_pin(pin: "int | str") -> object:
        return getattr(board, pin if isinstance(pin, str) else "GP" + str(pin))

    i2c = busio.I2C(board_pin(SCL_PIN), board_pin(SDA_PIN), frequency=I2C_CLOCK_HZ)
    i2c.try_lock()
    button = digitalio.DigitalInOut(board_pin(BUTTON_PIN))
    button.switch_to_input(digitalio.Pull.UP)
    lines = [digitalio.DigitalInOut(board_pin(pin)) for pin in LINE_PINS]

    def set_line(line: int, is_high: bool) -> None:
        lines[line].switch_to_output(is_high)

    def is_button_down() -> bool:
        return not button.value

    def rest() -> None:
        time.sleep(0.001)

else:
    ticks_ms = time.ticks_ms
    i2c = machine.I2C(I2C_NUMBER, sda=machine.Pin(SDA_PIN), scl=machine.Pin(SCL_PIN), freq=I2C_CLOCK_HZ)
    button = machine.Pin(BUTTON_PIN, machine.Pin.IN, machine.Pin.PULL_UP)
    lines = [machine.Pin(pin, machine.Pin.OUT) for pin in LINE_PINS]
    if sys.platform == "rp2" and I2C_CLOCK_HZ <= 500000:
        # A Pico holds SDA for 300 ns after SCL falls, and an HV881 needs 850 ns. This sets IC_SDA_HOLD to 900 ns.
        is_rp2040 = "RP2040" in sys.implementation._machine
        registers = (0x40044000, 0x40048000)[I2C_NUMBER] if is_rp2040 else (0x40090000, 0x40098000)[I2C_NUMBER]
        machine.mem32[registers + 0x6C] = 0
        machine.mem32[registers + 0x7C] = machine.freq() // 1111111
        machine.mem32[registers + 0x6C] = 1

    def set_line(line: int, is_high: bool) -> None:
        lines[line].value(is_high)

    def is_button_down() -> bool:
        return not button.value()

    def rest() -> None:
        time.sleep_ms(1)


def write(address: int, data: bytearray) -> None:
    # MicroPython counts the bytes that were acknowledged. CircuitPython raises an error itself, and returns None.
    if i2c.writeto(address, data) not in (None, len(data)):
        raise OSError


def set_lines(player: Player) -> None:
    for line in range(len(lines)):
        set_line(line, player.line_is_high(line))


def play_scenes(player: Player) -> None:
    scene, is_playing = 0, True
    was_down, changed_ms = False, ticks_ms()
    player.play(scene, changed_ms)
    while True:
        now_ms = ticks_ms()
        if is_button_down() != was_down and (now_ms - changed_ms) % (1 << 29) >= DEBOUNCE_MS:
            was_down, changed_ms = not was_down, now_ms
            if was_down:
                # After a stop the chips are set up again, so a press also brings back one that has lost power.
                if is_playing:
                    player.stop()
                scene, is_playing, now_ms = (scene + 1) % len(player.scene_names), True, ticks_ms()
                player.play(scene, now_ms)
        if is_playing and not player.tick(now_ms):
            is_playing = REPEATS
            if REPEATS:
                player.play(scene, now_ms)
            else:
                player.stop()
        set_lines(player)
        if ticks_ms() == now_ms:
            rest()


with open(SHOW_FILE, "rb") as file:
    player = Player(file, write)
    if len(LINE_PINS) != player.line_count:
        raise ValueError("LINE_PINS in main.py needs a pin for each line, and the show has " + str(player.line_count))
    set_lines(player)
    time.sleep(0.005)
    try:
        player.begin()
        rest()
        play_scenes(player)
    finally:
        player.stop()
        set_lines(player)
