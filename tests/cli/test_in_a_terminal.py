import os
import select
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pyte
import pytest

from tests.support.shows import save

pty = pytest.importorskip("pty")


@contextmanager
def terminal(*arguments, log=None):
    """Gives the process, and a function that reads its screen until something holds."""
    ours, theirs = pty.openpty()
    env = {**os.environ, "TERM": "xterm-256color", "COLORTERM": "truecolor", "COLUMNS": "80", "LINES": "24"}
    process = subprocess.Popen(
        [sys.executable, "-X", "utf8", "-m", "elscene", *arguments],
        stdin=theirs,
        stdout=theirs,
        stderr=log or theirs,
        env=env,
    )
    screen = pyte.Screen(80, 24)
    stream = pyte.ByteStream(screen)

    def read_until(holds):
        give_up_s = time.monotonic() + 60
        while not holds(screen):
            assert time.monotonic() < give_up_s, "\n".join(screen.display)
            if select.select([ours], [], [], 0.1)[0]:
                stream.feed(os.read(ours, 65536))
        return screen

    try:
        yield process, read_until
    finally:
        process.kill()
        process.wait()
        os.close(ours)
        os.close(theirs)


def test_lamps_are_drawn_and_ctrl_c_leaves_them_dark_and_the_cursor_back():
    save("scene main hold { set keys[2] to 100% }")
    with terminal("play", "show.scene", "--sim") as (process, read_until):
        screen = read_until(lambda screen: screen.buffer[2][9].fg == "aafff5")
        assert (screen.display[2][:4], screen.buffer[2][6].fg) == ("keys", "182026")
        process.send_signal(signal.SIGINT)
        screen = read_until(lambda screen: any(" sent, " in line for line in screen.display))
        assert (process.wait(60), screen.buffer[2][9].fg, screen.cursor.hidden) == (0, "182026", False)


def test_long_work_shows_progress_and_ctrl_c_leaves_no_file(tmp_path):
    save("scene main hold { set all to twinkle }")
    with terminal("compile", "show.scene", "--for", "10000h") as (process, read_until):
        read_until(lambda screen: "Compiling" in screen.display[0] and "%" in screen.display[0])
        process.send_signal(signal.SIGINT)
        read_until(lambda screen: process.poll() is not None)
        assert process.returncode == 130
    assert sorted(path.name for path in tmp_path.iterdir()) == ["rig.scene", "show.scene"]


@pytest.mark.slow
def test_a_log_that_goes_to_a_file_stays_off_the_picture():
    save("scene main hold { set keys[2] to 100% }\nwhen startup play main")
    with Path("log").open("wb") as log, terminal("serve", "show.scene", "--sim", log=log) as (process, read_until):
        read_until(lambda screen: screen.buffer[2][9].fg == "aafff5")
        save("scene main hold { set kyes to 100% }")
        screen = read_until(lambda screen: "kyes" in Path("log").read_text() + "".join(screen.display))
        assert ("kyes" in "".join(screen.display), process.poll()) == (False, None)
