"""An ACPI table that gives the guest a PWM controller, since QEMU emulates none that Debian's kernel drives.

It names the controller of Intel's Broxton, at an address where QEMU has nothing. The registers there read as 0, which
satisfies the driver `pwm-lpss`. So the kernel's PWM core and its sysfs files are real, but there is no wave.
"""

import struct

FOLDER = "/sys/class/pwm/pwmchip0"
CHANNEL_COUNT = 4

_HARDWARE_ID = b"80865AC8"
_ADDRESS, _SIZE = 0xFEB00000, 0x1000
# These are opcodes and resource tags of the ACPI specification.
_NAME, _BYTE, _STRING, _BUFFER, _DEVICE = b"\x08", b"\x0a", b"\x0d", b"\x11", b"\x5b\x82"
_FIXED_MEMORY, _END_TAG = 0x86, b"\x79\0"


def acpi_table():
    resources = struct.pack("<BHBII", _FIXED_MEMORY, 9, 1, _ADDRESS, _SIZE) + _END_TAG
    identity = _NAME + b"_HID" + _STRING + _HARDWARE_ID + b"\0"
    settings = _NAME + b"_CRS" + _BUFFER + _with_length(_BYTE + bytes([len(resources)]) + resources)
    body = _DEVICE + _with_length(b"\\._SB_PWM0" + identity + settings)
    table = bytearray(struct.pack("<4sIB27x", b"SSDT", 36 + len(body), 2) + body)
    table[9] = -sum(table) % 256
    return bytes(table)


def _with_length(package):
    assert len(package) < 63, "a longer one takes more bytes for its length"
    return bytes([len(package) + 1]) + package
