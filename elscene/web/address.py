"""Reads the address that a server listens on, and tokens and passwords.

No message here holds a secret, or a text that might be one.
"""

import ipaddress
import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from elscene.errors import ElsceneError

LOOPBACK = "127.0.0.1"
TOKEN_VARIABLE = "ELSCENE_HTTP_TOKEN"
GIVE_A_TOKEN = f"give it with --http-token-file, --http-token or {TOKEN_VARIABLE}"

_MIN_TOKEN, _MAX_TOKEN = 12, 200
_MAKE_A_TOKEN = "`openssl rand -hex 16` makes one"
_FORM = "write PORT, HOST:PORT or [IPV6]:PORT, such as 8080 or 0.0.0.0:8080"
_HOST_AND_PORT = re.compile(r"(?:(?:\[([^]]+)\]|((?:[A-Za-z0-9_-]{1,63}+\.?){0,20}+)):)?([0-9]{1,9})")


@dataclass(frozen=True)
class Address:
    """The host and the port of a server, and the token that it asks for."""

    host: str
    port: int
    """Port 0 stands for any that is free."""
    token: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_address(text: str, token: str | None) -> Address:
    """Parses the value of `--http`.

    Raises `ElsceneError` if it or the token is malformed, or if other machines could reach it and there is no token.
    """
    found = _HOST_AND_PORT.fullmatch(text.strip().removeprefix("http://").removesuffix("/"))
    if not found or (found[1] and not _is_ipv6(found[1])):
        raise ElsceneError("--http is not an address to listen on", _FORM)
    if int(found[3]) >= 2**16:
        raise ElsceneError("the port in --http is not from 0 to 65535", _FORM)
    host = (found[1] or found[2] or LOOPBACK).lower()
    address = Address(LOOPBACK if host == "localhost" else host, int(found[3]), checked_token(token))
    if not address.token and not is_loopback(address.host):
        raise ElsceneError(
            f"other machines could reach {address}, so it needs a token", f"{GIVE_A_TOKEN}; {_MAKE_A_TOKEN}"
        )
    return address


def find_token(typed: str | None, file: Path | None) -> str | None:
    """Returns the token from the option, or else from its file, or else from the environment."""
    if typed:
        return typed
    return read_secret(file, "--http-token-file", "token") if file else os.environ.get(TOKEN_VARIABLE) or None


def read_secret(file: Path, option: str, what: str) -> str:
    """Returns the first line of a password's or a token's file.

    Raises `ElsceneError` if that is empty or cannot be read.
    """
    try:
        data = file.read_bytes()
        text = data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
        # The file's name is left out, in case the secret itself was typed in its place.
        raise ElsceneError(f"cannot read {option}: {cause}", "check its name and its permissions") from None
    if not (secret := re.split("[\r\n]", text)[0]):
        raise ElsceneError(f"{file} has no {what}", "put it on the first line")
    return secret


def checked_token(token: str | None) -> str | None:
    """Returns the token without outer spaces, or None if there is none.

    Raises `ElsceneError` unless it can pass unchanged through a header, and is long enough to resist guessing.
    """
    if not token:
        return None
    if not re.fullmatch("[!-~]+", token := token.strip()):
        raise ElsceneError("the token has a space, or a character that is not ASCII", _MAKE_A_TOKEN)
    if not _MIN_TOKEN <= len(token) <= _MAX_TOKEN:
        raise ElsceneError(f"the token must have {_MIN_TOKEN} to {_MAX_TOKEN} characters", _MAKE_A_TOKEN)
    return token


def is_loopback(host: str) -> bool:
    """Returns whether a host is spelt as loopback. It resolves no name, since the name's owner decides the result."""
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _is_ipv6(text: str) -> bool:
    try:
        return ipaddress.ip_address(text).version == 6
    except ValueError:
        return False
