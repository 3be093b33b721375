"""`elscene new`. Each folder of `scenes/` is an example, and the first line of its show says what it is."""

import os
import shlex
from pathlib import Path

from elscene.atomic_write import replacing
from elscene.cli.messages import say
from elscene.errors import ElsceneError
from elscene.files import bundled
from elscene.wording import did_you_mean, listing, quoted


def summaries() -> dict[str, str]:
    shows = sorted(bundled("scenes").glob("*/show.scene"))
    return {path.parent.name: path.read_text("utf-8").partition("\n")[0].removeprefix("# ") for path in shows}


def create(folder: Path, example: str) -> None:
    if (name := example.lower()) not in (known := summaries()):
        raise ElsceneError(f"there is no example `{example}`", did_you_mean(name, known) or f"choose {quoted(known)}")
    templates = sorted(bundled(f"scenes/{name}").glob("[!.]*"), key=lambda path: (path.name != "show.scene", path))
    for template in templates:
        if os.path.lexists(folder / template.name):
            raise ElsceneError(f"{folder / template.name} is already there", "choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for template in templates:
            with replacing(folder / template.name) as stream:
                stream.write(template.read_bytes())
    except OSError as error:
        raise ElsceneError(f"cannot make a show in {folder}: {error.strerror}", "choose another folder") from None
    show = shlex.quote((folder / "show.scene").as_posix())
    say(("Made ", "bold green"), f"{listing((str(folder / each.name) for each in templates), 'and')}. Try:")
    say(f"  elscene preview {show}")
    say(f"  elscene play {show} --sim")
