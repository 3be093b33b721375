"""A mux that Linux's own pca954x driver owns."""

import re

import pytest

from tests.kernel.shows import DARK, FULL

ADAPTER = "/sys/bus/i2c/devices/i2c-1"
LIT = "scene main hold { set all to 100% }\nwhen startup play main\n"
BEHIND_THE_MUX = "bus one = i2c(1); chip back = hv881(one, mux: 0x71, port: 0)\n" + LIT


@pytest.fixture
def owned_mux(bench):
    bench.guest.run(f"echo pca9548 0x71 > {ADAPTER}/new_device; chgrp i2c /dev/i2c-*; chmod 660 /dev/i2c-*")
    yield
    bench.launcher.kill_all()
    bench.guest.run(f"echo 0x71 > {ADAPTER}/delete_device")


@pytest.mark.usefixtures("owned_mux")
def test_it_is_refused_and_the_bus_that_the_cure_names_reaches_the_chip(bench, board):
    for command in ("doctor", "serve", "play"):
        status, out, err = bench.run(f"{command} show.scene", show=BEHIND_THE_MUX)
        assert (status, "belongs to the kernel's `pca954x` driver" in out + err) == (1, True), out + err
    assert board.chips["back"].heard == []
    device = re.search(r"port 0 is (/dev/i2c-\d+)", err)[1]
    status, _, err = bench.run("play show.scene", show=BEHIND_THE_MUX.replace("i2c(1)", f'i2c("{device}")'))
    assert (status, "drop `mux:` and `port:`" in err) == (1, True), err
    player = bench.start("play show.scene", show=f'bus one = i2c("{device}"); chip back = hv881(one)\n' + LIT)
    player.runs_until(lambda: board.codes["back"] == FULL["back"])
    assert (player.end_with("TERM").status, board.codes["back"]) == (0, DARK["back"])


@pytest.mark.usefixtures("owned_mux")
def test_it_is_refused_where_sysfs_is_hidden(bench, board):
    bench.guest.run("mount -t tmpfs none /sys/bus/i2c")
    try:
        status, _, err = bench.run("play show.scene", show=BEHIND_THE_MUX)
    finally:
        bench.guest.run("umount /sys/bus/i2c")
    assert (status, "belongs to a kernel driver" in err, board.chips["back"].heard) == (1, True, []), err
