"""Does for the MicroPython player what run_c_player.c does for that in C. It runs under MicroPython."""

import sys

sys.path.insert(0, "")
from elscene_player import Player

CLOCK_PERIOD_MS = 1 << int(sys.argv[1])
now_ms = good_writes = bad_writes = bad_address = 0
was_playing = False


def write(address, data):
    global good_writes, bad_writes
    fails = False
    if bad_writes and bad_address in (0, address):
        fails = not good_writes
        bad_writes, good_writes = (bad_writes - 1, 0) if fails else (bad_writes, good_writes - 1)
    print("failed" if fails else "write", now_ms, address, bytes(data).hex())
    if fails:
        raise OSError(5)


def report_lines():
    for line, was_high in enumerate(levels):
        if player.line_is_high(line) != was_high:
            levels[line] = not was_high
            print("line", now_ms, line, "00" if was_high else "01")


player = Player(open("elscene_show.bin", "rb"), write)  # noqa: PTH123, SIM115
levels = [True] * player.line_count
for text in sys.stdin:
    order, *numbers = text.split()
    a, b, c = map(int, numbers)
    if order == "begin":
        now_ms = a
        player.begin()
    elif order == "play":
        player.play(a, b % CLOCK_PERIOD_MS)
        was_playing = True
    elif order == "tick":
        for now_ms in range(a, b + 1, c):
            is_playing = player.tick(now_ms % CLOCK_PERIOD_MS)
            report_lines()
            if was_playing and not is_playing:
                print("over", now_ms, 0, "00")
            was_playing = is_playing
    elif order == "stop":
        player.stop()
        report_lines()
    else:
        good_writes, bad_writes, bad_address = a, b, c
