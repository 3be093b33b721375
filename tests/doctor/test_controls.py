import pytest

from tests.support.gpio_kernel import Gpiochip, GpioKernel

gpiod = pytest.importorskip("gpiod")
SHOW = """
chip keys = hv881(wire)
scene main { set all to 100% }
when button(17) play main
when button(17, held: 1s) stop main
input closed = false from button(4)
input level = 50% from encoder(5, 6)
"""


@pytest.fixture
def header(monkeypatch):
    return GpioKernel(monkeypatch, gpiod).plug_in(0, Gpiochip(inputs={4: False, 6: False}))


def test_each_control_is_read_once_and_let_go(doctor, header):
    _, said, _ = doctor(SHOW)
    assert said.count("ok button 17 can be read, and is high, which means released") == 1
    assert "unknown button 4 can be read, and is low, which means pressed HINT that is right for a switch" in said
    assert "ok encoder 5, 6 can be read, and is high and low" in said
    assert header.held == set()


def test_a_busy_line_is_an_error_that_hides_no_other_control(doctor, header):
    header.held.add(17)
    status, said, errors = doctor(SHOW)
    assert (status, said.count("can be read")) == (1, 2)
    assert errors[-1].startswith("cannot read button 17: Device or resource busy HINT another program")


def test_a_simulation_opens_no_line(doctor, header):
    header.is_forbidden = True
    status, said, _ = doctor(SHOW, "--sim")
    assert (status, said.count("is not emulated")) == (0, 3)
