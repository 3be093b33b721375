"""Lists the bundled example shows, and copies one for the user to edit. Each folder of `scenes/` is an example."""

import os
from pathlib import Path

from elscene.atomic_write import replacing
from elscene.errors import ElsceneError
from elscene.files import bundled
from elscene.wording import did_you_mean, quoted


def summaries() -> dict[str, str]:
    """Returns each example's summary by its name. The summary is the comment on the first line of its show."""
    shows = sorted(bundled("scenes").glob("*/show.scene"))
    return {path.parent.name: path.read_text("utf-8").partition("\n")[0].removeprefix("# ") for path in shows}


def copy_example(example: str, folder: Path) -> list[Path]:
    """Copies an example's files into a folder, and returns their new paths, with `show.scene` first.

    Raises `ElsceneError` if there is no such example, if one of the files is already there, or if writing fails.
    """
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
    return [folder / template.name for template in templates]
