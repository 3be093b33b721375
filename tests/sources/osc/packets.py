"""Writes OSC from its specification, with no code of python-osc's, and sends it."""

import socket
import struct
import subprocess

from tests.support.network_namespace import program

_FORMATS = {"i": ">i", "h": ">q", "f": ">f", "d": ">d", "r": ">I", "t": ">Q", "m": "4s"}


def padded(data):
    return data + bytes(-len(data) % 4)


def text(value):
    return padded(value.encode() + b"\0")


def message(address, tags="", *values):
    data = text(address) + text(f",{tags}")
    for tag, value in zip((each for each in tags if each not in "TFNI[]"), values, strict=True):
        if tag in "sS":
            data += text(value)
        elif tag == "b":
            data += struct.pack(">i", len(value)) + padded(value)
        else:
            data += struct.pack(">i", ord(value)) if tag == "c" else struct.pack(_FORMATS[tag], value)
    return data


def bundle(*elements, time_tag=1):
    return b"#bundle\0" + struct.pack(">Q", time_tag) + b"".join(struct.pack(">i", len(e)) + e for e in elements)


def send(port, *packets, sender="127.0.0.1"):
    with socket.socket(type=socket.SOCK_DGRAM) as opened:
        opened.bind((sender, 0))
        for packet in packets:
            opened.sendto(packet, ("127.0.0.1", port))


def oscsend(port, *words):
    """Has liblo send one message."""
    subprocess.run([program("oscsend"), "127.0.0.1", str(port), *map(str, words)], check=True)
