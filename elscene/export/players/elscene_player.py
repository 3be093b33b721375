"""Plays a show that `elscene export` has written, on MicroPython or CircuitPython.

The page "Show streams" of elscene's manual has the format. The stream has the chips' writes, so this knows nothing of
any kind of chip. It keeps a copy of what each chip should hold. A chip that has missed a write, since a tick was late
or the write failed, gets that copy whole.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import BinaryIO

_VERSION = 1
_HEADER_BYTES, _SCENE_BYTES = 14, 14
_FILL, _WAIT, _STORE, _LINE_LOW, _LINE_HIGH, _REPLAY, _LOOP = 0x40, 0x80, 0xFA, 0xFB, 0xFC, 0xFD, 0xFE
_UP_TO_DATE, _NEEDS_STATE, _NEEDS_SETUP, _LINE_IS_LOW = 0, 1, 2, 3
# These lead to _NEEDS_STATE and _NEEDS_SETUP, after a wait. That wait starts only with the next tick, since the
# writes of the present one take time.
_WAS_SET_UP, _LINE_RISES = 4, 5
_FIRST_MUX, _NO_LINE = 0x70, 0xFF
_SETTLE_MS, _RETRY_MS, _REFRESH_MS = 6, 20, 1000
_WINDOW_BYTES = 256
# CircuitPython's clock wraps here, and MicroPython's at a multiple of it.
_CLOCK_PERIOD_MS = 1 << 29
# A fraction of a millisecond is kept in two halves, since a larger number would be made on the heap.
_HALF_BITS, _HALF_MASK = 24, 0xFFFFFF


class _Reader:
    """Reads a file in place, through a small window."""

    def __init__(self, file: "BinaryIO") -> None:
        self.at = 0
        self._file = file
        self._window = b""
        self._start = 0

    def byte(self) -> int:
        if not 0 <= self.at - self._start < len(self._window):
            self._start = self.at
            self._file.seek(self.at)
            self._window = self._file.read(_WINDOW_BYTES)
        self.at += 1
        return self._window[self.at - 1 - self._start]

    def number(self, size: int) -> int:
        number = 0
        for _ in range(size):
            number = number << 8 | self.byte()
        return number


class _Chip:
    def __init__(self, entry: _Reader) -> None:
        self.address, self.route, self.line = entry.byte(), entry.number(2), entry.byte()
        self.setup, self.whole_state, self.shutdown = entry.byte(), entry.byte(), entry.byte()
        self.setup_pause_ms, self.is_refreshed, self.state_start = entry.byte(), entry.byte(), entry.number(2)
        self.set_status(_UP_TO_DATE)

    def set_status(self, status: int, pause_ms: int = 0) -> None:
        self.status = status
        self.wait_ms = _REFRESH_MS if status == _UP_TO_DATE else pause_ms


class Player:
    """Plays the show in an open file. `write(address, data)` sends one I2C write, and raises `OSError` if it fails."""

    def __init__(self, file: "BinaryIO", write: "Callable[[int, bytearray], object]") -> None:
        """Raises `ValueError` if the file is no whole show of this version. It sends nothing."""
        self._write = write
        self._records = reader = _Reader(file)
        self._templates = _Reader(file)
        file.seek(0)
        head = file.read(_HEADER_BYTES)
        if head[:4] != b"ELST" or len(head) < _HEADER_BYTES or file.seek(0, 2) != int.from_bytes(head[9:12], "big"):
            raise ValueError("the show's file is not whole; copy it to the board again")
        if head[4] != _VERSION:
            raise ValueError("the show and the player are from different versions of elscene; copy both again")
        self.line_count = head[7]
        self._open_muxes = head[8]
        self._states = bytearray(head[12] << 8 | head[13])
        reader.at = _HEADER_BYTES
        self._chips = [_Chip(reader) for _ in range(head[5])]
        self._scenes_at = reader.at
        self._templates_at = reader.at + head[6] * _SCENE_BYTES
        self.scene_names = [self._scene_name(number) for number in range(head[6])]
        self._route = 0
        self._is_stopped = True
        self._has_states = False

    def begin(self) -> None:
        """Sets the chips up, with their lamps dark. Every line must have been high for 5 ms by then."""
        for chip in self._chips:
            self._send_own(chip, chip.setup)

    def play(self, scene: "int | str", now_ms: int) -> None:
        """Starts a scene, by its name or its place in `scene_names`. Raises `ValueError` if there is no such scene."""
        name = self.scene_names[scene] if isinstance(scene, int) and 0 <= scene < len(self.scene_names) else scene
        if name not in self.scene_names:
            raise ValueError("the show has no scene " + str(scene) + "; it has " + ", ".join(self.scene_names))
        reader = self._records
        reader.at = self._scenes_at + self.scene_names.index(str(name)) * _SCENE_BYTES
        first_record = reader.number(3)
        self._frame_time = reader.number(2), reader.number(3), reader.number(3)
        reader.at = first_record
        self._last_tick_ms = now_ms
        # The fraction rounds each frame's time up, so that none is early.
        self._late_ms, self._high, self._low = 0, _HALF_MASK, _HALF_MASK
        self._wait_frames = self._replay = self._replay_end = self._replay_count = 0
        self._is_stopped = self._is_over = False
        # A chip that the last scene has put to sleep wakes only with its whole state.
        self._holds_writes = self._has_states

    def tick(self, now_ms: int) -> bool:
        """Sends what is due. Call it every millisecond. Returns False once a plain scene is over, and while stopped."""
        if self._is_stopped:
            return False
        half_ms = _CLOCK_PERIOD_MS // 2
        passed_ms = ((now_ms - self._last_tick_ms) % _CLOCK_PERIOD_MS ^ half_ms) - half_ms
        self._last_tick_ms = now_ms
        self._late_ms += passed_ms
        for chip in self._chips:
            chip.wait_ms = max(0, chip.wait_ms - max(0, passed_ms))
        while self._late_ms >= 0 and not self._is_over:
            self._add_frames(1)
            self._holds_writes = self._holds_writes or self._late_ms >= 0
            while not (self._wait_frames or self._is_over):
                self._read_record()
            self._wait_frames -= 1
            self._holds_writes = False
            self._has_states = True
        for chip in self._chips:
            if self._has_states and not chip.wait_ms:
                self._catch_up(chip)
        return not self._is_over

    def stop(self) -> None:
        """Turns the lamps and the chips off. `play` can follow it."""
        self._is_stopped = True
        for chip in self._chips:
            if chip.status != _LINE_IS_LOW:
                any(self._send_own(chip, chip.shutdown) for _ in range(3))
                chip.set_status(_NEEDS_SETUP if chip.line == _NO_LINE else _LINE_IS_LOW)
        self._select_route(0)

    def line_is_high(self, line: int) -> bool:
        """Returns the level for one of the show's lines. Set its pin to that after each `tick` and `stop`."""
        return not any(chip.line == line and chip.status == _LINE_IS_LOW for chip in self._chips)

    def _scene_name(self, number: int) -> str:
        reader = self._records
        reader.at = self._scenes_at + (number + 1) * _SCENE_BYTES - 3
        reader.at = reader.number(3)
        return bytes([reader.byte() for _ in range(reader.number(2))]).decode()

    def _add_frames(self, count: int) -> None:
        whole_ms, high, low = self._frame_time
        low = self._low + count * low
        high = self._high + count * high + (low >> _HALF_BITS)
        self._late_ms -= count * whole_ms + (high >> _HALF_BITS)
        self._high, self._low = high & _HALF_MASK, low & _HALF_MASK

    def _read_record(self) -> None:
        reader = self._records
        if reader.at == self._replay_end:
            reader.at = self._replay
        start = reader.at
        record = reader.byte()
        if record < _WAIT:
            chip = self._chips[record % _FILL]
            if self._holds_writes and chip.status == _UP_TO_DATE:
                chip.set_status(_NEEDS_STATE)
            self._send_template(chip, reader.byte(), reader, reader.byte() if record & _FILL else None)
        elif record < _STORE:
            self._wait_frames = record - _WAIT + 1
        elif record == _STORE:
            value = reader.byte()
            self._states[reader.number(2)] = value
        elif record == _LINE_LOW:
            self._chips[reader.byte()].set_status(_LINE_IS_LOW)
        elif record == _LINE_HIGH:
            chip = self._chips[reader.byte()]
            # The line rises after this tick, and the chip may have forgotten its state.
            if chip.status == _LINE_IS_LOW:
                chip.set_status(_LINE_RISES, 1)
        elif record == _REPLAY:
            times, first, end = reader.byte(), start - reader.number(2), start - reader.number(2)
            self._replay_count += 1
            if self._replay_count <= times:
                self._replay, self._replay_end, reader.at = start, end, first
            else:
                self._replay_count = self._replay_end = 0
        elif record == _LOOP:
            target, frames = reader.number(3), reader.number(4)
            # Whole passes that are already over need not be read.
            self._add_frames(max(0, self._late_ms) // (self._frame_time[0] + 1) // frames * frames)
            reader.at = target
        else:
            self._is_over = True

    def _catch_up(self, chip: _Chip) -> None:
        status = chip.status
        if status == _LINE_IS_LOW or (status == _UP_TO_DATE and not chip.is_refreshed):
            return
        if status == _NEEDS_SETUP and not self._send_own(chip, chip.setup):
            return
        if status > _LINE_IS_LOW:
            chip.set_status(status - _LINE_IS_LOW, _SETTLE_MS)
        elif status == _NEEDS_SETUP and chip.setup_pause_ms:
            chip.set_status(_WAS_SET_UP, chip.setup_pause_ms)
        else:
            self._send_own(chip, chip.whole_state)

    def _send_own(self, chip: _Chip, template: int) -> bool:
        """Sends one of the templates that a chip's entry names, and returns whether that worked."""
        chip.set_status(_UP_TO_DATE)
        self._send_template(chip, template, None, None)
        return chip.status == _UP_TO_DATE

    def _send_template(self, chip: _Chip, number: int, values: "_Reader | None", fill: "int | None") -> None:
        """Sends a template's writes. Given `values`, it first reads new ones for the state that they carry."""
        template = self._templates
        template.at = self._templates_at + 2 * number
        template.at = template.number(2)
        mask = 1
        while size := template.byte():
            fixed_size, place = template.byte(), chip.state_start + template.byte()
            data = bytearray(size)
            for index in range(fixed_size):
                data[index] = template.byte()
            for index in range(fixed_size, size):
                if values:
                    # The bit above a mask's eight shows when they are used up.
                    mask = mask if mask > 1 else values.byte() | 0x100
                    if mask & 1:
                        self._states[place] = values.byte() if fill is None else fill
                    mask >>= 1
                data[index] = self._states[place]
                place += 1
            if chip.status == _UP_TO_DATE:
                self._send(chip, data)

    def _send(self, chip: _Chip, data: bytearray) -> None:
        if (chip.route in (0, self._route) or self._select_route(chip.route)) and self._try_write(chip.address, data):
            chip.set_status(_UP_TO_DATE)
        else:
            chip.set_status(_NEEDS_SETUP, _RETRY_MS)
            self._route = 0

    def _select_route(self, route: int) -> bool:
        """Opens one port, or none for 0. A route is a mux's address and the port's bit, in two bytes."""
        self._route = route
        for mux in range(_FIRST_MUX, _FIRST_MUX + 8):
            bit = 1 << mux - _FIRST_MUX
            if mux == route >> 8:
                self._open_muxes |= bit
            # A mux that twice fails to close is taken to have no power.
            elif self._open_muxes & bit and (self._try_write(mux, bytearray(1)) or self._try_write(mux, bytearray(1))):
                self._open_muxes ^= bit
        return route > 0 and self._try_write(route >> 8, bytearray([route & 0xFF]))

    def _try_write(self, address: int, data: bytearray) -> bool:
        try:
            self._write(address, data)
        except OSError:
            return False
        return True
