"""The HV881's hold time on a Raspberry Pi, whose sysfs is laid out in the working folder."""

import re
import shutil
from pathlib import Path

import pytest

from tests.support import sysfs
from tests.support.breadboard import hv881, max14521e
from tests.support.manual import PAGES
from tests.support.shows import save

HOSTS = {
    "Pi 3": ("soc/3f804000.i2c", "soc/i2c@7e804000", ["brcm,bcm2835-i2c"]),
    "Pi 4": ("soc/fe804000.i2c", "soc/i2c@7e804000", ["brcm,bcm2711-i2c", "brcm,bcm2835-i2c"]),
    "Pi 4, bus 0": ("soc/fe205000.i2c", "soc/i2c@7e205000", ["brcm,bcm2711-i2c", "brcm,bcm2835-i2c"]),
    "Pi 5": ("axi/1f00074000.i2c", "axi/pcie@120000/rp1/i2c@74000", ["snps,designware-i2c"]),
    "other DesignWare": ("soc/ffc02800.i2c", "soc/i2c@ffc02800", ["snps,designware-i2c"]),
    "i2c-gpio": ("platform/i2c@3", "i2c@3", ["i2c-gpio"]),
}
KEYS = "chip keys = hv881(wire)"


def boot(host, clock_hz, number=1, **more):
    for folder in (sysfs.ADAPTERS, "devices", "tree"):
        shutil.rmtree(folder, ignore_errors=True)
    device, node, compatibles = HOSTS[host]
    adapter = sysfs.add_adapter(f"devices/{device}", number)
    sysfs.describe(adapter, node, {"compatible": compatibles, "clock-frequency": clock_hz, **more})
    return adapter


def hold_line(printed):
    return next((line for line in printed.splitlines() if "holds data" in line), "")


@pytest.mark.parametrize(
    ("host", "clock_khz", "verdict", "hold_ns"),
    [
        ("Pi 3", 100, "warning", 625),
        ("Pi 4", 100, "warning", 625),
        ("Pi 4", 400, "warning", 156),
        ("Pi 4", 74, "warning", 844),
        ("Pi 4", 73, "ok", 856),
        ("Pi 5", 100, "ok", 2965),
        ("Pi 5", 300, "warning", 765),
        ("Pi 5", 400, "ok", 915),
        ("Pi 5", 500, "warning", 690),
    ],
)
def test_a_hold_time_that_is_too_short_is_a_warning(board, doctor, host, clock_khz, verdict, hold_ns):
    board.wire(keys=hv881())
    boot(host, clock_khz * 1000)
    status, printed, _ = doctor(KEYS, clock=f"{clock_khz}kHz")
    assert status == 0
    assert re.match(rf"{verdict} .* for {hold_ns} ns .* needs 850 ns", hold_line(printed)), printed


def test_the_manual_gives_the_times_that_doctor_does(board, doctor):
    board.wire(keys=hv881())
    assert "| Host | 73 kHz | 100 kHz | 400 kHz |" in PAGES["chips.md"]
    for host in ("Pi 4", "Pi 5"):
        times = []
        for clock_khz in (73, 100, 400):
            boot(host, clock_khz * 1000)
            times.append(re.search(r"for (\d+ ns)", hold_line(doctor(KEYS, clock=f"{clock_khz}kHz")[1]))[1])
        assert re.search(rf"\| {host}[^|]*\| {re.escape(' | '.join(times))} \|", PAGES["chips.md"]), times


def test_the_driver_tells_the_host_too(board, doctor):
    board.wire(keys=hv881())
    sysfs.bind(sysfs.add_adapter("devices/20804000.i2c", 1).parent, "i2c-bcm2835")
    assert "625 ns" in hold_line(doctor(KEYS)[1])


@pytest.mark.parametrize("host", ["other DesignWare", "i2c-gpio", "USB"])
def test_other_adapters_get_no_verdict(board, doctor, host):
    board.wire(keys=hv881())
    if host == "USB":
        boot("Pi 4", 100_000, number=0)
        sysfs.bind(sysfs.add_adapter("devices/soc/usb1/1-1:1.0", 1).parent, "i2c-tiny-usb")
    else:
        boot(host, 100_000)
    assert "holds data" not in (printed := doctor(KEYS)[1])
    assert "Found nothing wrong" in printed


def test_a_bus_with_no_hv881_may_run_at_400_khz(board, doctor):
    board.wire(glow=max14521e())
    boot("Pi 4", 400_000)
    printed = doctor("chip glow = max14521e(wire)", clock="400kHz")[1]
    assert (hold_line(printed), "Found nothing wrong" in printed) == ("", True)


@pytest.mark.parametrize(
    ("host", "set_khz", "declared_khz", "fps", "cured_khz", "cured_fps"),
    [
        ("Pi 4", 100, 100, 50, 73, 50),
        ("Pi 3", 400, 400, 200, 73, 75),
        ("Pi 4", 100, 400, 200, 73, 75),
        ("Pi 4", 73, 100, 50, 73, 50),
        ("Pi 4", 100, 60, 50, 60, 50),
        ("Pi 5", 300, 300, 50, 100, 50),
        ("Pi 5", 300, 300, 200, 400, 200),
    ],
)
def test_following_any_hint_leaves_check_and_doctor_clean(
    run, board, doctor, host, set_khz, declared_khz, fps, cured_khz, cured_fps
):
    """The scene changes a setting, which lengthens the frames that `check` counts."""
    board.wire([0x70], glow=max14521e(), **{f"keys{port}": hv881((0x70, port)) for port in range(8)})
    chips = "".join(f"chip keys{port} = hv881(wire, mux: 0x70, port: {port})\n" for port in range(8))
    chips += "chip glow = max14521e(wire)\nscene main hold { set glow.frequency to 400Hz; set all to 50% }\n"
    boot(host, set_khz * 1000)
    hints = re.findall("HINT (.*)", doctor(f"fps {fps}\n{chips}", clock=f"{declared_khz}kHz")[1])
    assert hints
    for hint in hints:

        def advised(pattern, before, hint=hint):
            return int(found[1]) if (found := re.search(pattern, hint)) else before

        new_set_hz = advised(r"`dtparam=i2c_arm_baudrate=(\d+)`", set_khz * 1000)
        new_khz, new_fps = advised(r"`clock: (\d+)kHz`", declared_khz), advised(r"lower `fps` to (\d+)", fps)
        assert (new_khz, new_fps) == (cured_khz, cured_fps), hint
        boot(host, new_set_hz)
        assert "Found nothing wrong." in doctor(f"fps {new_fps}\n{chips}", clock=f"{new_khz}kHz")[1], hint
        assert run("check", "show.scene", "--json") == (0, "", "")


@pytest.mark.parametrize(
    ("host", "fps", "lines"),
    [
        ("Pi 4", 50, []),
        ("Pi 4", 100, ["core_freq=500", "core_freq_min=500"]),
        ("Pi 3", 100, []),
        ("Pi 3", 150, ["core_freq=250"]),
    ],
)
def test_a_steady_core_clock_is_advised_if_frames_would_not_fit_on_an_idle_pi(board, doctor, host, fps, lines):
    board.wire([0x70], **{f"keys{port}": hv881((0x70, port)) for port in range(4)})
    boot(host, 100_000)
    chips = "".join(f"chip keys{port} = hv881(wire, mux: 0x70, port: {port})\n" for port in range(4))
    line = hold_line(doctor(f"fps {fps}\n{chips}")[1])
    assert (line.split()[0], re.findall("`(core_freq.*?)`", line)) == ("warning", lines)


@pytest.mark.parametrize(
    ("host", "number", "setting"),
    [
        ("Pi 4, bus 0", 22, "`dtparam=i2c_vc_baudrate=73000`"),
        ("Pi 4", 3, "`baudrate=73000` on the `dtoverlay=` line of /dev/i2c-3"),
    ],
)
def test_the_cure_sets_the_clock_of_the_right_controller(board, doctor, host, number, setting):
    board.wire(keys=hv881())
    sysfs.add_adapter(boot(host, 100_000, number), 1)
    assert setting in hold_line(doctor(KEYS)[1])


def test_ports_of_the_kernels_mux_share_one_cure_and_one_frame(run, board):
    board.wire(keys=hv881(), glow=max14521e())
    sysfs.add_kernel_mux(boot("Pi 4", 100_000), 0x70, 20)
    rig = "fps 200\nbus lamps = i2c('i2c-27'); chip glow = max14521e(lamps)\n"
    rig += "".join(f"bus b{port} = i2c('i2c-2{port}'); chip keys{port} = hv881(b{port})\n" for port in range(4))
    for port in range(8):
        Path(f"i2c-2{port}").touch()
    out = run("doctor", save(rig, rig=False)).out
    wanted = ["i2c_arm_baudrate=73000", "`clock: 73kHz` on the bus `lamps`, the bus `b0`", "lower `fps` to 1"]
    assert [out.count(words) for words in ["for 625 ns", *wanted]] == [4] * 4, out


def test_a_hold_time_in_a_pi_5s_device_tree_counts(board, doctor):
    board.wire(keys=hv881())
    boot("Pi 5", 100_000, **{"i2c-sda-hold-time-ns": 300})
    assert re.match("warning .* for 300 ns .* HINT .*update the kernel", hold_line(doctor(KEYS)[1]))


@pytest.mark.parametrize("kind", ["hv881", "max14521e"])
def test_check_advises_a_faster_clock_for_an_hv881_only_with_a_caveat(run, kind):
    err = run("check", save(f"fps 200; bus wire = i2c(1, clock: 10kHz); chip it = {kind}(wire)", rig=False)).err
    assert ("raise the bus" in err, "elscene doctor" in err) == (True, kind == "hv881")
