"""Buttons and encoders, on the edges that Linux makes as it polls a CP2112.

That is 25 times a second, so the contacts here move and bounce about a hundred times as slowly as real ones.
"""

import json
from pathlib import Path

from tests.kernel.bench import SECOND_GPIO
from tests.support.contacts import turn

RIG = "fps 2; bus wire = i2c(2); chip far = max14521e(wire, address: 0x7B)\nscene main hold { set all to 100% }\n"
LOW, HIGH = False, True


class Daemon:
    def __init__(self, bench, show, buffer_size=""):
        bench.guest.write("/control_reporter.py", Path(__file__).with_name("control_reporter.py").read_text())
        self.process = bench.start(f"/control_reporter.py {buffer_size}", show=RIG + show)
        self.until(self.process.out)

    def __getitem__(self, name):
        return json.loads(self.process.out().split("\n")[-2])[name]

    def until(self, condition):
        self.process.runs_until(condition)


def bouncing(line, level):
    return [(line, level), (line, not level)] * 2 + [(line, level)]


def test_a_bouncing_press_is_one_and_a_spike_is_none(bench, board):
    show = """
    input presses = number(0)
    input down = true from button(0, debounce: 8s)
    when button(0) { set presses to presses + 1; play main }
    """
    daemon = Daemon(bench, show)
    daemon.until(lambda: not daemon["down"])
    noise_count = daemon["0"]["noise"]
    board.contacts.move([(0, LOW), (0, HIGH)])
    daemon.until(lambda: daemon["0"]["noise"] >= noise_count + 2)
    assert (daemon["presses"], daemon["0"]["used"]) == (0, 0)
    board.contacts.move(bouncing(0, LOW))
    daemon.until(lambda: board.codes["far"] == (31,) * 4 and daemon["down"])
    board.contacts.move(bouncing(0, HIGH))
    daemon.until(lambda: not daemon["down"])
    assert (daemon["presses"], daemon["0"]["used"], daemon["0"]["flood"]) == (1, 2, 0)
    assert daemon["0"]["noise"] >= noise_count + 10


def test_a_bouncing_turn_loses_no_step_while_the_daemon_stands_still(bench, board):
    """Its 48 edges are more than Linux keeps unless it is asked to."""
    daemon = Daemon(bench, "input count = number(0) from encoder(1, 3, step: 1)")
    daemon.until(lambda: daemon["1, 3"]["is_open"])
    moves = [((1, 3)[edge.line_index], edge.is_high) for edge in turn([1] * 16 + [-1] * 8, 1)]
    daemon.process.signal("STOP")
    board.contacts.move([each for line, high in moves[:16] for each in bouncing(line, high)[2:]])
    daemon.until(lambda: board.contacts.are_still)
    daemon.process.signal("CONT")
    daemon.until(lambda: daemon["count"] == 4)
    board.contacts.move(moves[16:])
    daemon.until(lambda: board.contacts.are_still and daemon["count"] == 2)
    assert daemon["1, 3"]["flood"] == 0


def test_edges_that_linux_drops_are_counted_and_the_switch_ends_right(bench, board):
    daemon = Daemon(bench, "input closed = false from button(0)", buffer_size=4)
    daemon.until(lambda: daemon["0"]["is_open"])
    daemon.process.signal("STOP")
    board.contacts.move(bouncing(0, LOW) + bouncing(0, HIGH) + [(0, LOW)])
    daemon.until(lambda: board.contacts.are_still)
    daemon.process.signal("CONT")
    daemon.until(lambda: daemon["closed"] and daemon["0"]["flood"] >= 7)


def test_a_switch_is_read_again_when_its_adapter_is_back(bench, board):
    line = f"{SECOND_GPIO}:2"
    daemon = Daemon(bench, f'input closed = false from button("{line}")\ninput absent = false from button(17)')
    daemon.until(lambda: daemon[line]["is_open"] and daemon["17"]["error"])
    assert "there is no such line; `gpioinfo` lists" in daemon["17"]["error"]
    bench.unplug_second_gpio()
    daemon.until(lambda: "the same socket" in (daemon[line]["error"] or ""))
    assert "gpio-line" not in bench.guest.run(f"ls -l /proc/{daemon.process.pid}/fd")
    board.second_adapter.contacts.move([(2, LOW)])
    bench.plug_in_second_gpio()
    daemon.until(lambda: daemon["closed"])
    board.second_adapter.contacts.move([(2, HIGH)])
    daemon.until(lambda: not daemon["closed"])
    assert daemon.process.err().count("cannot read button") == 2


def test_doctor_reads_the_lines_and_says_why_it_cannot(bench, board):
    board.contacts.move([(0, LOW)])
    show = RIG + "when button(0) play main\ninput count = number(0) from encoder(1, 3)\n"
    said = " ".join(bench.run("doctor show.scene", show=show).out.split())
    assert "button 0 can be read, and is low, which means pressed" in said
    assert "encoder 1, 3 can be read, and is high and high" in said
    status, out, _ = bench.run("doctor show.scene", user="no-gpio")
    assert (status, "cannot read button 0: Permission denied" in out, "usermod -aG gpio" in out) == (1, True, True), out
