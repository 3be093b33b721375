"""`elscene new`."""

import shlex
from pathlib import Path

from elscene.cli.output import say
from elscene.errors import ElsceneError
from elscene.files import bundled, replacing


def create(folder: Path) -> None:
    templates = sorted(bundled("scenes/starter").glob("*.scene"))
    for template in templates:
        if (folder / template.name).exists():
            raise ElsceneError(f"{folder / template.name} is already there", "choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for template in templates:
            with replacing(folder / template.name) as stream:
                stream.write(template.read_bytes())
    except OSError as error:
        raise ElsceneError(f"cannot make a show in {folder}: {error.strerror}", "choose another folder") from None
    show = shlex.quote((folder / "show.scene").as_posix())
    say(("Made ", "bold green"), f"{folder / 'show.scene'}, and {folder / 'rig.scene'} for your hardware. Try:")
    say(f"  elscene check {show}")
    say(f"  elscene play {show} --sim")
