import asyncio
import sys
from typing import Annotated

import numpy as np
import pytest

import elscene
from tests.support.shows import findings, first_frame, lamp, timeline_of, watch


def test_everything_public_can_be_imported():
    assert all(getattr(elscene, name) for name in elscene.__all__)
    with pytest.raises(AttributeError):
        _ = elscene.nothing


def test_playing_leaves_the_interpreter_as_it_was():
    interval_s = sys.getswitchinterval()
    report = asyncio.run(elscene.play(timeline_of("scene main hold { }"), simulate=True, duration_s=0.1))
    assert (report.frames_sent + report.frames_dropped, sys.getswitchinterval()) == (2, interval_s)


@pytest.mark.usefixtures("own_registries")
def test_a_signal_of_ones_own_is_checked_rendered_and_stored_like_any_other():
    @elscene.register_signal
    def sweep(place: elscene.Place, period: Annotated[elscene.Period, "400ms"], top: elscene.Level = 1.0):
        return np.where(place.x < period.phase, top, 0.0)

    text = "scene main hold { set keys[1..4] to sweep(top: 20%) }"
    assert lamp(text, number=2, duration_s=0.4) == [0, 0, 3, 3, 0]
    assert timeline_of(text).cycle() == (0, 4)
    assert "write `20%`" in findings("let a = sweep(top: 20)")[0].hint


@pytest.mark.usefixtures("own_registries")
def test_a_plain_function_of_ones_own_works_on_constants_and_signals():
    @elscene.register_signal
    def squared(v: elscene.Number):
        return v * v

    assert first_frame("set keys[1] to squared(0.5); set keys[2..3] to squared(i / 2)")[:3] == [4, 4, 15]


def test_a_signal_with_no_annotations_is_refused():
    with pytest.raises(TypeError, match="annotated"):
        elscene.register_signal(lambda speed: speed)


@pytest.mark.usefixtures("own_registries")
def test_a_chip_of_ones_own():
    class Latch:
        codes = (0, 0)

        def transfer(self, data, read_count, now_s):
            self.codes = tuple(data)
            return b""

        def levels(self, now_s):
            return [code / 200 for code in self.codes]

    @elscene.register_chip
    class Duo(elscene.I2cChip):
        kind = "duo"
        top_code = 200
        address: int = 0x20

        @property
        def lamp_count(self):
            return 2

        def emulator(self):
            return Latch()

    text = "chip pair = duo(wire, max: 50%)\nscene main { set pair to x; wait 100ms }"
    elscene.write_timeline(timeline_of(text), "show.eltl")
    assert watch(elscene.read_timeline("show.eltl"), "pair")[0] == [25, 75]
    assert findings("chip a = duo(wire)\nchip b = duo(wire)")[0].code == "address-conflict"
    assert findings("chip a = duo(wire, 0x999)")[0].code == "bad-setting"
