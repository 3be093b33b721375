import pytest

from elscene.protocols.timecode import FrameRate, Label, label_of
from tests.support.timecode import labels_from


@pytest.mark.parametrize("rate", FrameRate)
def test_frame_numbers_and_labels_agree_with_counting_across_ten_minutes_and_midnight(rate):
    start = Label(23, 49, 58, 0, rate)
    for number, label in enumerate(labels_from(start, 20_000), start.frame_number):
        assert (label_of(number, rate), label.frame_number, label.is_valid) == (label, number % rate.frames_a_day, True)


def test_an_hour_of_drop_frame_has_107892_frames():
    assert str(label_of(107_892, FrameRate.DROP_FRAME)) == "01:00:00;00"
