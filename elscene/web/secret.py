"""Reads a password or a token from its file. No message here holds it."""

import re
from pathlib import Path

from elscene.errors import ElsceneError


def read_secret(file: Path, option: str, what: str) -> str:
    try:
        data = file.read_bytes()
        text = data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
        # Its name is left out, in case the secret itself was typed there.
        raise ElsceneError(f"cannot read {option}: {cause}", "check its name and its permissions") from None
    if not (secret := re.split("[\r\n]", text)[0]):
        raise ElsceneError(f"{file} has no {what}", "put it on the first line")
    return secret
