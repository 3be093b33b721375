"""What can be wrong with a sound file."""

from pathlib import Path

from elscene.errors import ElsceneError


def cut_off(path: Path) -> ElsceneError:
    return ElsceneError(f"{path} is cut off or damaged", "copy it again, or export it again from an audio editor")


def not_sound(path: Path, cause: str) -> ElsceneError:
    return ElsceneError(f"{path} {cause}", "give a WAV, AIFF, FLAC, Ogg, Opus, MP3 or M4A file, or a video with sound")
