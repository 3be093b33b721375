"""Takes the Pico's USB serial port over from MicroPython's REPL.

`sys.stdin` handles each byte by itself, which is several times too slow for video, and it blocks. Here the USB
interrupt fills whole buffers, and no byte means Ctrl-C.
"""

import machine

_CHUNK_BYTES = 2048
_NOTHING = -1

_ENDPOINT_DESCRIPTOR = 5
_BULK = 2
_TO_HOST = 0x80
_SETUP_STAGE = 1
_TYPE_MASK = 0x60
_CLASS_REQUEST = 0x20
_LINE_CODING_REQUESTS = (0x20, 0x21)
_LINE_STATE_REQUESTS = (0x22, 0x23)


class UsbSerial:
    """A USB serial port. Its callbacks can run between any two statements, so they only set flags for `poll`."""

    def __init__(self) -> None:
        self._filling, self._filled = memoryview(bytearray(_CHUNK_BYTES)), memoryview(bytearray(_CHUNK_BYTES))
        # 115200 baud, 8N1. USB ignores it, but a host expects to read back what it has set.
        self._line_coding = bytearray(b"\x00\xc2\x01\x00\x00\x00\x08")
        self._outgoing: bytes | None = None
        self._is_sending = self._is_receiving = False
        self._received_bytes = _NOTHING
        self._in_endpoint = self._out_endpoint = 0
        device = self._device = machine.USBDevice()
        device.active(False)
        device.builtin_driver = device.BUILTIN_NONE
        # With MicroPython's own descriptors, the port keeps its name and needs no driver.
        stock = device.BUILTIN_DEFAULT
        device.config(
            stock.desc_dev,
            stock.desc_cfg,
            desc_strs=None,
            open_itf_cb=self._on_open,
            reset_cb=self._on_reset,
            control_xfer_cb=self._on_control,
            xfer_cb=self._on_transfer,
        )
        device.active(True)

    def send(self, reply: bytes) -> None:
        """Queues a reply. It replaces one that still waits, since the host wants only the newest."""
        self._outgoing = reply

    def poll(self) -> "memoryview | None":
        """Sends and receives without blocking. Returns any new bytes, which stay valid until the next call."""
        if not self._in_endpoint:
            return None
        if self._outgoing and not self._is_sending:
            reply, self._outgoing, self._is_sending = self._outgoing, None, True
            if not self._submit(self._in_endpoint, reply):
                self._is_sending = False
        chunk = None
        count = self._received_bytes
        if count != _NOTHING:
            self._filling, self._filled = self._filled, self._filling
            chunk, self._received_bytes, self._is_receiving = self._filled[:count], _NOTHING, False
        if not self._is_receiving:
            self._is_receiving = self._submit(self._out_endpoint, self._filling)
        return chunk

    def _submit(self, endpoint: int, buffer: "bytes | memoryview") -> bool:
        try:
            return bool(endpoint and self._device.submit_xfer(endpoint, buffer))
        except OSError:
            return False

    def _on_reset(self) -> None:
        self._in_endpoint = self._out_endpoint = 0
        self._is_sending = self._is_receiving = False
        self._received_bytes = _NOTHING
        self._outgoing = None

    def _on_open(self, descriptors: memoryview) -> None:
        self._on_reset()
        start = 0
        while start < len(descriptors):
            if descriptors[start + 1] == _ENDPOINT_DESCRIPTOR and descriptors[start + 3] & 3 == _BULK:
                endpoint = descriptors[start + 2]
                if endpoint & _TO_HOST:
                    self._in_endpoint = endpoint
                else:
                    self._out_endpoint = endpoint
            start += descriptors[start]

    def _on_control(self, stage: int, request: memoryview) -> "bool | bytearray":
        if stage != _SETUP_STAGE:
            return True
        if request[0] & _TYPE_MASK != _CLASS_REQUEST:
            return False
        return self._line_coding if request[1] in _LINE_CODING_REQUESTS else request[1] in _LINE_STATE_REQUESTS

    def _on_transfer(self, endpoint: int, result: int, count: int) -> bool:
        # MicroPython's manual and its source disagree on which `result` is success. The checksums decide instead.
        if endpoint & _TO_HOST:
            self._is_sending = False
        else:
            self._received_bytes = count
        return True
