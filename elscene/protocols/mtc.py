"""MIDI timecode: its quarter frames, and the full frame that locates.

Eight quarter frames, the *pieces* 0 to 7, make a *set*, which spells the label of the frame in which piece 0 is sent.
"""

from typing import NamedTuple

from elscene.protocols import MalformedPacketError
from elscene.protocols.timecode import FrameRate, Label, TimecodeReading, label_of

_PIECES = 8
_QUARTERS_A_FRAME = 4
_FULL_FRAME_SIZE = 10
_NIBBLE_MASKS = (15, 1, 15, 3, 15, 3, 15, 7)
"""The other bits are reserved, and a receiver must pass over them."""

_MAX_GAP_NS = 60_000_000
"""A longer gap could hide a whole set, so the pieces cannot be counted across it."""
_MAX_JITTER_QUARTERS = 1.5
_MAX_RESUMING_QUARTERS = 24
"""A sender that goes on within so many quarter frames of where it has paused has not jumped."""
_MAX_STRAY_PIECES = 1
_MAX_STRAY_SETS = 1


def is_mtc(message: bytes) -> bool:
    """Says whether a whole MIDI message is a quarter frame or a full frame."""
    return message[:1] == b"\xf1" or (message[:2] == b"\xf0\x7f" and message[3:5] == b"\x01\x01")


class _Position(NamedTuple):
    """Where the timecode stood as one piece came."""

    quarters: int
    """How many quarter frames lie between 00:00:00:00 and that piece."""
    rate: FrameRate
    piece: int
    direction: int
    """It is 1 forwards, and -1 in reverse."""
    time_ns: int

    @property
    def reading(self) -> TimecodeReading:
        quarters = self.quarters % (_QUARTERS_A_FRAME * self.rate.frames_a_day)
        return TimecodeReading(float(quarters * self.rate.frame_s / _QUARTERS_A_FRAME), self.rate)

    @property
    def nibble(self) -> int:
        """What the piece holds, if the position is right."""
        label = label_of((self.quarters - self.piece) // _QUARTERS_A_FRAME, self.rate)
        field = (label.frames, label.seconds, label.minutes, label.rate << 5 | label.hours)[self.piece // 2]
        return field >> 4 * (self.piece % 2) & 15

    def moved(self, steps: int, time_ns: int) -> "_Position":
        piece = (self.piece + steps) % _PIECES
        return _Position(self.quarters + steps, self.rate, piece, 1 if steps > 0 else -1, time_ns)

    def steps_until(self, time_ns: int) -> float:
        """Returns how many quarter frames it moves by then at normal speed, which is negative in reverse."""
        return self.direction * (time_ns - self.time_ns) * 1e-9 * _QUARTERS_A_FRAME / self.rate.frame_s

    def leads_to(self, other: "_Position", steps: float, leeway: float = 0) -> bool:
        """Says whether another position is so many quarter frames on, which may be past midnight."""
        day = _QUARTERS_A_FRAME * self.rate.frames_a_day
        error = (other.quarters - self.quarters - steps + day // 2) % day - day // 2
        return other.rate is self.rate and abs(error) <= leeway

    def runs_to(self, other: "_Position") -> bool:
        """Says whether normal speed takes it to another position by the time of that."""
        return self.leads_to(other, self.steps_until(other.time_ns), _MAX_JITTER_QUARTERS)


class MtcDecoder:
    """Follows the timecode messages of one device.

    It counts pieces on from the time that it believes, and uses whole sets only to check that count.
    """

    def __init__(self) -> None:
        self._believed: _Position | None = None
        self._is_counting = False
        """Whether the pieces have been followed without a break from the believed position on."""
        self._is_confirmed = False
        """Whether a set has borne the count out. Until then, one wrong nibble ends it."""
        self._has_paused = False
        """Whether a gap or a full frame has come since the last set that was believed."""
        self._stray_piece_count = 0
        self._stray_set_count = 0
        self._located: _Position | None = None
        """Where a full frame has gone, until the next quarter frame."""
        self._last_set: _Position | None = None
        self._pieces_since_set = 0
        self._run: list[tuple[int, int]] = []
        """The latest pieces with their nibbles, as far as each is next to the one before."""
        self._heard_ns = 0

    def push(self, message: bytes, time_ns: int) -> TimecodeReading | None:
        """Takes a message that `is_mtc`, and returns where the timecode stood as it came, if that is known by now.

        Raises `MalformedPacketError` for a message that shows the stream to be noise.
        """
        if len(message) == 2 and message[1] < 0x80:
            piece = message[1] >> 4
            return self._take_piece(piece, message[1] & _NIBBLE_MASKS[piece], time_ns)
        if len(message) != _FULL_FRAME_SIZE or message[-1] != 0xF7 or max(message[1:-1]) >= 0x80:
            raise MalformedPacketError
        if not (label := _label(*message[5:9])).is_valid:
            raise MalformedPacketError
        self._located = _Position(_QUARTERS_A_FRAME * label.frame_number, label.rate, 0, 1, time_ns)
        return self._located.reading._replace(is_locate=True)

    def _take_piece(self, piece: int, nibble: int, time_ns: int) -> TimecodeReading | None:
        if time_ns - self._heard_ns > _MAX_GAP_NS:
            self._run.clear()
            self._is_counting = False
            self._has_paused = True
        self._heard_ns = time_ns
        if self._run[-1:] == [(piece, nibble)] and not self._located:
            return None
        self._pieces_since_set += 1
        position = self._resume(piece, nibble, time_ns) if self._has_located() else self._count(piece, nibble, time_ns)
        if position:
            self._believed = position
        if self._run and (piece - self._run[-1][0]) % _PIECES not in (1, _PIECES - 1):
            self._run = [(piece, nibble)]
            # A sender may start a new set at any time.
            if not position and piece:
                raise MalformedPacketError
        else:
            self._run = [*self._run[1 - _PIECES :], (piece, nibble)]
        if [each for each, _ in self._run] in ([*range(_PIECES)], [*reversed(range(_PIECES))]):
            return self._take_set(position, time_ns)
        return position.reading if position else None

    def _has_located(self) -> bool:
        """Some senders repeat their time in full frames as they run, and those must not upset the count."""
        if self._located and self._is_counting and self._believed and self._believed.leads_to(self._located, -1, 3):
            self._located = None
        return self._located is not None

    def _resume(self, piece: int, nibble: int, time_ns: int) -> _Position | None:
        """Takes the first piece after a full frame. Piece 7 may start a set in reverse, whose label is still open."""
        assert self._located
        self._believed, self._located = self._located._replace(time_ns=time_ns), None
        position = self._believed._replace(quarters=self._believed.quarters + piece % _QUARTERS_A_FRAME, piece=piece)
        self._run.clear()
        self._last_set = None
        self._stray_piece_count = self._stray_set_count = 0
        self._is_confirmed = False
        self._has_paused = True
        self._is_counting = piece < _PIECES - 1 and position.nibble == nibble
        return position if self._is_counting else None

    def _count(self, piece: int, nibble: int, time_ns: int) -> _Position | None:
        """Returns the position of a piece, if it follows from the believed one."""
        last = self._believed
        if not (last and self._is_counting):
            return None
        steps = (piece - last.piece) * last.direction % _PIECES * last.direction
        if steps == last.direction:
            is_in_step = True
        elif abs(steps) == _PIECES - 1:
            steps = -last.direction
            is_in_step = not self._stray_piece_count
        else:
            is_in_step = steps != 0 and abs(steps - last.steps_until(time_ns)) <= _MAX_JITTER_QUARTERS
        position = last.moved(steps, time_ns)
        if is_in_step and ((self._is_confirmed and steps == last.direction) or position.nibble == nibble):
            self._stray_piece_count = 0
            # A stray piece can look like a turn.
            self._is_confirmed &= position.direction == last.direction
            return position
        self._stray_piece_count += 1
        self._is_counting = self._is_confirmed and self._stray_piece_count <= _MAX_STRAY_PIECES
        return None

    def _take_set(self, counted: _Position | None, time_ns: int) -> TimecodeReading | None:
        """Takes the set that a piece has completed. `counted` is where the count has put that piece."""
        piece = self._run[-1][0]
        nibbles = dict(self._run)
        label = _label(*(nibbles[low + 1] << 4 | nibbles[low] for low in (6, 4, 2, 0)))
        quarters = _QUARTERS_A_FRAME * label.frame_number + piece
        direction = 1 if piece else -1
        spelt = _Position(quarters, label.rate, piece, direction, time_ns)
        last_set, self._last_set = self._last_set, spelt if label.is_valid else None
        is_next = self._pieces_since_set == _PIECES
        self._pieces_since_set = 0
        agrees = last_set and (last_set.runs_to(spelt) or (is_next and last_set.leads_to(spelt, _PIECES * direction)))
        if label.is_valid and (agrees or self._is_expected(spelt, counted)):
            self._believed = spelt
            self._is_counting = self._is_confirmed = True
            self._has_paused = False
            self._stray_piece_count = self._stray_set_count = 0
            return spelt.reading
        if label.is_valid and last_set and last_set.leads_to(spelt, 0) and (self._stray_set_count or not counted):
            # Some senders go on sending while they stand still.
            self._believed = spelt._replace(quarters=quarters - piece, piece=0)
            self._is_counting = False
            return self._believed.reading._replace(is_locate=True)
        self._stray_set_count += 1
        if self._stray_set_count > _MAX_STRAY_SETS:
            self._believed = counted = None
        if not label.is_valid:
            raise MalformedPacketError
        return counted.reading if counted else None

    def _is_expected(self, spelt: _Position, counted: _Position | None) -> bool:
        """After a break, a sender goes on from where it has paused, or from where it has got to unheard."""
        if counted:
            return counted.leads_to(spelt, 0)
        if not (last := self._believed):
            return False
        return last.runs_to(spelt) or (self._has_paused and last.leads_to(spelt, 0, _MAX_RESUMING_QUARTERS))


def _label(rate_and_hours: int, minutes: int, seconds: int, frames: int) -> Label:
    return Label(rate_and_hours & 31, minutes, seconds, frames, FrameRate(rate_and_hours >> 5))
