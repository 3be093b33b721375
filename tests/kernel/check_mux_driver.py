"""A mux whose address a kernel driver owns.

Debian's kernel for amd64 has no pca954x driver, so the I2C core's `dummy` driver claims the address in its place.
"""

import pytest

from tests.kernel.shows import FULL

ADAPTER = "/sys/bus/i2c/devices/i2c-1"
SHOW = """
bus one = i2c(1)
chip back = hv881(one, mux: 0x71, port: 0)
scene main hold { set all to 100% }
when startup play main
"""


@pytest.fixture
def add_client(bench):
    yield lambda kind: bench.guest.run(f"echo {kind} 0x71 > {ADAPTER}/new_device")
    bench.guest.run(f"echo 0x71 > {ADAPTER}/delete_device")


@pytest.mark.parametrize("command", ["play", "serve", "doctor"])
def test_it_is_refused_and_its_driver_is_named(bench, board, add_client, command):
    add_client("dummy")
    status, out, err = bench.run(f"{command} show.scene", show=SHOW)
    assert (status, "belongs to the kernel's `dummy` driver" in out + err) == (1, True), out + err
    assert board.chips["back"].heard == []


def test_it_is_refused_where_sysfs_is_hidden(bench, board, add_client):
    add_client("dummy")
    bench.guest.run("mount -t tmpfs none /sys/bus/i2c")
    try:
        status, _, err = bench.run("play show.scene", show=SHOW)
    finally:
        bench.guest.run("umount /sys/bus/i2c")
    assert (status, "belongs to a kernel driver" in err, board.chips["back"].heard) == (1, True, []), err


def test_a_client_with_no_driver_owns_nothing(bench, board, add_client):
    add_client("no-such-chip")
    bench.start("play show.scene", show=SHOW).runs_until(lambda: board.codes["back"] == FULL["back"])
