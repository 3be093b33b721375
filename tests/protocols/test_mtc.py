import random

import pytest

from elscene.model.units import SECOND_NS
from elscene.protocols import MalformedPacketError
from elscene.protocols.mtc import MtcDecoder, is_mtc
from elscene.protocols.timecode import FrameRate, Label, TimecodeReading, label_of
from tests.support.timecode import QuarterFrame, mtc_full_frame, mtc_quarter_frames

START = Label(1, 2, 3, 4, FrameRate.FPS_25)
ELSEWHERE = Label(17, 40, 30, 11, FrameRate.FPS_25)
QUARTER_NS = 10_000_000
NOISE = "noise"

every_rate = pytest.mark.parametrize("rate", FrameRate)


def decoded(sent, decoder=None):
    """Gives a position, None or NOISE for each message."""
    decoder, positions = decoder or MtcDecoder(), []
    for each in sent:
        try:
            reading = decoder.push(each.message, each.time_ns)
        except MalformedPacketError:
            positions.append(NOISE)
        else:
            positions.append(reading and reading.position_s)
    return positions


def truth(sent):
    return [each.position_s for each in sent]


def running():
    """Gives a decoder that has followed START for 8 frames, and the 24 frames that come next."""
    decoder, sent = MtcDecoder(), mtc_quarter_frames(START, 32)
    decoded(sent[:32], decoder)
    return decoder, sent[32:]


def delayed(sent, by_ns):
    return [each._replace(time_ns=each.time_ns + by_ns) for each in sent]


def test_the_pieces_of_a_known_time():
    decoder = MtcDecoder()
    pieces = bytes.fromhex("0e 10 24 33 45 52 61 76  00 11 24 33 45 52 61 76")
    *_, reading = (decoder.push(bytes([0xF1, each]), 0) for each in pieces)
    assert reading == TimecodeReading(pytest.approx(3600 + 37 * 60 + 52 + 17.75 / 30), FrameRate.FPS_30)


@every_rate
@pytest.mark.parametrize("speed", [1, -1, 0.25, 3])
def test_every_quarter_frame_is_read_from_the_end_of_the_second_set(rate, speed):
    sent = mtc_quarter_frames(START._replace(rate=rate), 80, speed=speed)
    assert decoded(sent) == [None] * 15 + truth(sent)[15:]


@every_rate
@pytest.mark.parametrize("speed", [1, -1])
@pytest.mark.parametrize("is_latched", [True, False])
def test_a_turn_of_the_digits_changes_nothing(rate, speed, is_latched):
    for turn in [(0, 0, 16), (0, 1, 0), (0, 10, 0), (0, 16, 0), (1, 0, 0), (16, 0, 0), (24, 0, 0)]:
        for lead in (12, 13):
            start = label_of(Label(*turn, 2, rate).frame_number - lead, rate)
            sent = mtc_quarter_frames(start, 24, speed=speed, is_latched=is_latched)
            assert decoded(sent)[15:] == truth(sent)[15:]


def test_a_mixed_set_is_not_believed_as_a_first_time():
    sent = mtc_quarter_frames(Label(0, 0, 59, 24, FrameRate.FPS_25), 8, is_latched=False)
    assert decoded(sent) == [None] * 23 + truth(sent)[23:]


@pytest.mark.parametrize("target", [ELSEWHERE, START, Label(1, 2, 3, 12, FrameRate.FPS_30)])
def test_a_jump_is_believed_when_the_next_set_agrees(target):
    decoder, unbroken = running()
    sent = mtc_quarter_frames(target, 8, start_ns=unbroken[0].time_ns)
    assert decoded(sent, decoder) == truth(unbroken)[:15] + truth(sent)[15:]


@pytest.mark.parametrize("cut", range(1, 8))
def test_a_jump_that_cuts_a_set_short(cut):
    decoder, unbroken = running()
    decoded(unbroken[:cut], decoder)
    sent = mtc_quarter_frames(ELSEWHERE, 8, start_ns=unbroken[cut].time_ns)
    positions = decoded(sent, decoder)
    assert positions[15:] == truth(sent)[15:]
    for position_s, old_s in zip(positions[:15], truth(unbroken[cut:]), strict=False):
        assert position_s in (None, pytest.approx(old_s, abs=0.011))


def test_sets_that_agree_with_nothing_end_the_readings():
    decoder, unbroken = running()
    sent = [
        each
        for number in range(5)
        for each in mtc_quarter_frames(ELSEWHERE._replace(seconds=number), 2, start_ns=unbroken[8 * number].time_ns)
    ]
    assert decoded(sent, decoder) == truth(unbroken)[:15] + [None] * 25


def test_a_sender_that_repeats_one_set_stands_there():
    decoder, unbroken = running()
    for number in range(24):
        reading = decoder.push(unbroken[number % 8].message, unbroken[number].time_ns)
    assert reading == TimecodeReading(unbroken[0].position_s, START.rate, is_locate=True)


@pytest.mark.parametrize("turn", range(8))
def test_it_turns_round_at_any_piece(turn):
    sent = mtc_quarter_frames(START, 12)[: 40 + turn]
    sent += [each._replace(time_ns=2 * sent[-1].time_ns - each.time_ns) for each in sent[-2::-1]]
    assert decoded(sent)[15:] == truth(sent)[15:]


@every_rate
def test_a_full_frame_locates_at_once_and_the_next_quarter_frame_runs(rate):
    decoder, _ = running()
    target = ELSEWHERE._replace(rate=rate)
    assert is_mtc(message := mtc_full_frame(target, device=5))
    assert decoder.push(message, SECOND_NS) == TimecodeReading(float(target.time_s), rate, is_locate=True)
    sent = mtc_quarter_frames(target, 8, start_ns=9 * SECOND_NS)
    assert decoded(sent, decoder) == truth(sent)


def test_running_may_resume_in_the_second_half_of_a_set():
    decoder = MtcDecoder()
    decoder.push(mtc_full_frame(START._replace(frames=5)), 0)
    sent = mtc_quarter_frames(START, 8)[4:]
    assert decoded(sent, decoder) == truth(sent)


@pytest.mark.parametrize(("start", "wait"), [(START._replace(frames=6), 7), (ELSEWHERE, 15)])
def test_a_sender_that_starts_away_from_its_full_frame_is_not_taken_to_be_there(start, wait):
    decoder = MtcDecoder()
    decoder.push(mtc_full_frame(START), 0)
    sent = mtc_quarter_frames(start, 8)
    assert decoded(sent, decoder) == [None] * wait + truth(sent)[wait:]


@pytest.mark.parametrize("at", range(8))
def test_a_full_frame_of_the_running_time_does_not_upset_the_count(at):
    decoder, sent = running()
    decoded(sent[:at], decoder)
    decoder.push(mtc_full_frame(START._replace(frames=12 + at // 4)), sent[at].time_ns)
    assert decoded(sent[at:], decoder) == truth(sent[at:])


@pytest.mark.parametrize("at", range(8))
@pytest.mark.parametrize("count", [1, 2, 4])
def test_lost_pieces_cost_only_their_own_readings(at, count):
    decoder, sent = running()
    del sent[at : at + count]
    assert decoded(sent, decoder) == truth(sent)


def test_repeated_pieces_are_passed_over():
    sent = mtc_quarter_frames(START, 8)
    positions = decoded([each for each in sent for _ in range(2)])
    assert (positions[30::2], set(positions[1::2])) == (truth(sent)[15:], {None})


@pytest.mark.parametrize("at", range(8))
@pytest.mark.parametrize(("lost_count", "pause_ns"), [(0, 5 * SECOND_NS), (8, 0), (43, 0), (48, 0)])
def test_after_a_pause_or_a_dropout_one_whole_set_is_enough(at, lost_count, pause_ns):
    decoder, sent = running()
    decoded(sent[:at], decoder)
    rest = delayed(sent[at + lost_count :], pause_ns)
    wait = -(at + lost_count) % 8 + 7
    assert decoded(rest, decoder) == [None] * wait + truth(rest)[wait:]


@pytest.mark.parametrize("seed", range(20))
def test_on_a_bad_line_no_reading_is_further_off_than_its_jitter(seed):
    rng = random.Random(seed)
    rate = rng.choice(list(FrameRate))
    start = label_of(rng.randrange(24 * 60) * 60 * rate.labels_a_second + 1400, rate)
    sent = []
    for each in mtc_quarter_frames(start, 500, speed=rng.choice([1, -1]), is_latched=rng.random() < 0.5):
        late = each._replace(time_ns=each.time_ns + rng.randrange(3_000_000))
        sent += [late] * rng.choices([0, 1, 2], [3, 94, 3])[0]
        if rng.random() < 0.02:
            sent.append(late._replace(message=bytes([0xF1, rng.randrange(128)])))
    pairs = zip(decoded(sent), truth(sent), strict=True)
    errors_s = [abs(position_s - true_s) for position_s, true_s in pairs if isinstance(position_s, float)]
    assert len(errors_s) > 0.8 * len(sent)
    assert max(errors_s) < 0.022
    assert errors_s.count(0) > 0.98 * len(errors_s)


@pytest.mark.parametrize("is_in_order", [False, True])
def test_random_pieces_give_no_readings_and_are_noise(is_in_order):
    rng = random.Random(0)
    data = [number % 8 << 4 | rng.randrange(16) if is_in_order else rng.randrange(128) for number in range(8000)]
    sent = [QuarterFrame(bytes([0xF1, each]), number * QUARTER_NS, 0) for number, each in enumerate(data)]
    assert set(decoded(sent)) == {None, NOISE}


@pytest.mark.parametrize(
    "label",
    [
        START._replace(hours=24),
        START._replace(minutes=60),
        START._replace(seconds=60),
        START._replace(frames=25),
        Label(0, 1, 0, 1, FrameRate.DROP_FRAME),
    ],
)
def test_a_label_that_does_not_exist_is_noise(label):
    decoder, sent = running()
    with pytest.raises(MalformedPacketError):
        decoder.push(mtc_full_frame(label), sent[0].time_ns)
    spoilt = mtc_quarter_frames(label, 2, start_ns=sent[0].time_ns)
    assert decoded(spoilt + sent[8:], decoder) == [*truth(sent)[:7], NOISE, *truth(sent)[8:]]


@pytest.mark.parametrize("text", ["f1", "f1 80", "f1 00 00", "f0 7f 7f 01 01 f7", "f0 7f 7f 01 01 80 00 00 00 f7"])
def test_a_message_of_the_wrong_form_is_noise(text):
    with pytest.raises(MalformedPacketError):
        MtcDecoder().push(bytes.fromhex(text), 0)
