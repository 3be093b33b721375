"""Loads a show in a child process, where parsing cannot hold up a frame. The child runs this module."""

import os
import pickle
import subprocess
import sys
from dataclasses import dataclass
from io import BufferedReader
from pathlib import Path
from typing import cast

from elscene.daemon.memory import hidden_from_collector, let_go
from elscene.daemon.repertoire import Repertoire
from elscene.errors import ElsceneError
from elscene.files import Stamp
from elscene.language.findings import Findings
from elscene.language.sound import SoundOptions
from elscene.model.diagnostic import ShowError

_NICENESS = 10


@dataclass(frozen=True)
class Failure:
    summary: str
    """One line."""
    details: str


@dataclass(frozen=True)
class Loaded:
    outcome: Repertoire | Failure
    files: dict[Path, Stamp]


def failure_of(error: ElsceneError) -> Failure:
    if not isinstance(error, ShowError):
        summary = f"{error.message}; {error.hint}" if error.hint else error.message
        return Failure(summary, summary)
    first, *others = (each for each in error.diagnostics if each.severity == "error")
    summary = f"{first.file}:{first.line}:{first.column}: {first.message}"
    return Failure(
        summary + f"; {first.hint}" * bool(first.hint) + f" (and {len(others)} more)" * bool(others), error.message
    )


class Loader:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._child: subprocess.Popen[bytes] | None = None
        self._is_closed = False

    def load(self) -> Loaded:
        """Blocks, so it is for a thread. Reading from the pipe lets other threads run between pieces."""
        # -P keeps a file in the working folder from hiding a module.
        command = [sys.executable, "-P", "-m", __name__, str(self._path)]
        try:
            with subprocess.Popen(
                command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, start_new_session=True
            ) as self._child:
                if self._is_closed:
                    self._child.kill()
                stream = cast(BufferedReader, self._child.stdout)
                stream.peek(1)
                reader = pickle.Unpickler(stream)
                with hidden_from_collector():
                    loaded: Loaded = reader.load()
                # It holds every piece that went into the show, and would free them all in one step.
                doomed: list[object] = [reader]
                del reader
                let_go(doomed)
                return loaded
        except Exception as error:
            summary = f"the process that reads {self._path} failed ({error}); `elscene check` may say more"
            return Loaded(Failure(summary, summary), {})

    def close(self) -> None:
        self._is_closed = True
        if self._child:
            self._child.kill()


def answer_parent(path: Path) -> None:
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    findings = Findings()
    outcome: Repertoire | Failure
    try:
        outcome = Repertoire.load(path, findings, SoundOptions())
    except ElsceneError as error:
        outcome = failure_of(error)
    pickle.dump(Loaded(outcome, findings.files), sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)


if __name__ == "__main__":
    # Under its own name, or the parent would look for its classes in `__main__`.
    from elscene.daemon import loading

    loading.answer_parent(Path(sys.argv[1]))
