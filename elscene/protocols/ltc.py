"""The 80-bit words of linear timecode, and the rate that a series of them shows."""

from typing import NamedTuple

from elscene.protocols.timecode import FrameRate, Label, TimecodeReading

WORD_BITS = 80
MAX_BIT_S = 0.004
"""A bit that lasts longer is a break in the signal."""

_SYNC_AT = 64
_SYNC = 0b1011_1111_1111_1100
_REVERSED_SYNC = 0b0011_1111_1111_1101
_DROP_FLAG = 1 << 10
_FIELDS = ((48, 3), (32, 7), (16, 7), (0, 3))
"""For hours, minutes, seconds and frames: the first bit of the units, and the mask of the tens, 8 bits further on."""
_WHOLE_RATES = (FrameRate.FPS_24, FrameRate.FPS_25, FrameRate.FPS_30)

_MAX_WORDS_APART = 8
_MAX_SPEED_ERROR = 0.01
"""Only a signal this near to 24, 25 or 30 words a second is taken to have that rate before its labels show it."""
_MIN_STANDING_WORDS = 3


class TimedReading(NamedTuple):
    reading: TimecodeReading
    time_s: float


class _Word(NamedTuple):
    digits: tuple[int, int, int, int]
    is_drop_frame: bool
    direction: int
    """It is 1 forwards, and -1 in reverse."""
    bit_count: int
    """How many bits had come by its end."""
    end_s: float

    def label(self, rate: FrameRate) -> Label:
        return Label(*self.digits, rate)

    def reading(self, rate: FrameRate) -> TimedReading:
        """Forwards, a word ends where the next frame starts. In reverse, it ends where its own does."""
        frame_number = (self.label(rate).frame_number + (self.direction > 0)) % rate.frames_a_day
        return TimedReading(TimecodeReading(float(frame_number * rate.frame_s), rate), self.end_s)

    def words_since(self, earlier: "_Word") -> int:
        return round((self.bit_count - earlier.bit_count) / WORD_BITS)

    @property
    def possible_rates(self) -> list[FrameRate]:
        rates = (FrameRate.DROP_FRAME,) if self.is_drop_frame else _WHOLE_RATES
        return [rate for rate in rates if self.label(rate).is_valid]

    def rates_after(self, earlier: "_Word") -> list[FrameRate]:
        """Returns the rates at which it follows from an earlier word. Across the turn of a second, one fits at most."""
        count = self.words_since(earlier)
        if not 0 < count <= _MAX_WORDS_APART or self.direction != earlier.direction:
            return []
        return [
            rate
            for rate in earlier.possible_rates
            if rate in self.possible_rates
            and (earlier.label(rate).frame_number + count * self.direction) % rate.frames_a_day
            == self.label(rate).frame_number
        ]


class WordDecoder:
    """Finds the words in a stream of bits, in either direction. A word counts only if a neighbour agrees with it."""

    def __init__(self) -> None:
        self.noise_count = 0
        """How many words have been rejected."""
        self._bits = 0
        """The last 80 bits, of which the latest is the highest."""
        self._bit_count = 0
        self._clean_count = 0
        """How many of the latest bits have kept time."""
        self._bit_end_s = 0.0
        self._believed: _Word | None = None
        self._doubted: _Word | None = None
        """The latest word, if it does not follow from the believed one. The next may bear it out."""
        self._repeat_count = 0
        self._rate: FrameRate | None = None
        self._frame_s = 0.0

    def push(self, bit: int, end_s: float, is_clean: bool) -> list[TimedReading]:
        """Takes a bit, the time of its end and whether it has kept time. Returns the readings that are now believed."""
        if end_s - self._bit_end_s > MAX_BIT_S:
            self._reject_doubted()
            self._believed = None
            self._bit_count = 0
        self._bit_end_s = end_s
        self._bit_count += 1
        self._clean_count = self._clean_count + 1 if is_clean else 0
        self._bits = bits = self._bits >> 1 | bit << WORD_BITS - 1
        if bits >> _SYNC_AT == _SYNC:
            direction = 1
        elif bits & 0xFFFF == _REVERSED_SYNC:
            direction = -1
            bits = int(f"{bits:0{WORD_BITS}b}"[::-1], 2)
        else:
            return []
        if self._bit_count < WORD_BITS:
            return []
        hours, minutes, seconds, frames = (10 * (bits >> at + 8 & mask) + (bits >> at & 15) for at, mask in _FIELDS)
        word = _Word((hours, minutes, seconds, frames), bool(bits & _DROP_FLAG), direction, self._bit_count, end_s)
        if any(bits >> at & 15 > 9 for at, _ in _FIELDS) or not word.possible_rates:
            self.noise_count += 1
            return []
        return self._take(word)

    def _take(self, word: _Word) -> list[TimedReading]:
        believed, doubted = self._believed, self._doubted
        if believed and (rates := word.rates_after(believed)):
            self._reject_doubted()
            self._measure(believed, word, rates)
            words = [word]
        elif self._clean_count < WORD_BITS:
            # Hum can spoil the same bit of each word, so spoilt words must not bear one another out.
            self.noise_count += 1
            return []
        elif doubted and (rates := word.rates_after(doubted)):
            self._measure(doubted, word, rates, is_new_signal=True)
            words = [doubted, word]
        elif (last := doubted or believed) and last[:3] == word[:3] and word.words_since(last) == 1:
            return self._take_repeat(last, word)
        else:
            self._reject_doubted()
            self._doubted = word
            return []
        self._believed = word
        self._doubted = None
        self._repeat_count = 0
        return [] if self._rate is None else [each.reading(self._rate) for each in words]

    def _take_repeat(self, last: _Word, word: _Word) -> list[TimedReading]:
        """Some generators repeat one word while they stand still. One repeat alone may be a bit error."""
        self._doubted = word
        self._repeat_count += 1
        if self._repeat_count + 1 < _MIN_STANDING_WORDS:
            return []
        self._measure(last, word, word.possible_rates, is_new_signal=True)
        self._believed = word
        self._doubted = None
        if self._rate is None:
            return []
        reading = TimecodeReading(float(word.label(self._rate).time_s), self._rate, is_locate=True)
        return [TimedReading(reading, word.end_s)]

    def _reject_doubted(self) -> None:
        self.noise_count += self._doubted is not None
        self._doubted = None
        self._repeat_count = 0

    def _measure(self, earlier: _Word, word: _Word, rates: list[FrameRate], *, is_new_signal: bool = False) -> None:
        """Chooses among the rates that the labels allow. A new signal keeps the old rate if its words are as long."""
        frame_s = (word.end_s - earlier.end_s) / word.words_since(earlier)
        if len(rates) == 1:
            self._rate = rates[0]
        elif self._rate not in rates or (is_new_signal and not _is_near(frame_s, self._frame_s)):
            self._rate = next((rate for rate in rates if _is_near(frame_s, float(rate.frame_s))), None)
        self._frame_s = frame_s


def _is_near(frame_s: float, other_s: float) -> bool:
    return abs(frame_s - other_s) <= _MAX_SPEED_ERROR * other_s
