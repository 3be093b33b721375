"""The daemon's state on disk."""

import asyncio
import json
import logging
import os
import sys
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from urllib.parse import quote

from pydantic import TypeAdapter

from elscene.daemon.look import Look, Master, Nanoseconds
from elscene.errors import ElsceneError
from elscene.files import replacing
from elscene.model.units import SECOND_NS

_log = logging.getLogger("elscene")

FORMAT = 1

_LARGEST_BYTES = 4 * 2**20
_DELAY_NS = SECOND_NS
# For the sake of an SD card: levels that keep moving get so many writes, and then one a minute.
_BURST, _STEADY_GAP_NS = 10, 60 * SECOND_NS
_RETRY_NS = 10 * SECOND_NS


@dataclass(frozen=True)
class Saved:
    look: Look
    clock_ns: Nanoseconds
    """The clock's triggers have been handled up to here."""
    commanded_ns: Nanoseconds = 0
    """When a node last heard a command or a trigger."""
    announced: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """For each of Home Assistant's devices, the platform of each component that it has been told of."""


def default_folder(show_path: Path) -> Path:
    """Many shows are called `show`, so each file has a folder of its own."""
    if folder := os.environ.get("STATE_DIRECTORY"):
        return Path(folder.split(os.pathsep)[0])
    base = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".local/state"
    return Path(base, "elscene", f"{zlib.crc32(os.fsencode(os.path.abspath(show_path))):08x}")  # noqa: PTH100


def _without_levels(look: Look) -> Look:
    return replace(look, master=Master(), inputs={})


class Store:
    def __init__(self, folder: Path, show_name: str, node: str | None) -> None:
        stem = "@".join(quote(name, safe=" ") for name in (show_name, node) if name is not None)
        self.path = folder / f"{stem}.json"
        self._adapter = TypeAdapter(Saved)
        self._written: Saved | None = None
        self._writing: asyncio.Future[None] | None = None
        self._changed_ns: int | None = None
        self._paid_until_ns = self._retry_ns = 0
        self._is_failing = False

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keeps a second daemon off this state. A folder that cannot be written is reported by the first write."""
        with ExitStack() as held:
            try:
                self.path.parent.mkdir(parents=True, exist_ok=True)
                if sys.platform != "win32":
                    import fcntl

                    lock = held.enter_context(self.path.with_suffix(".lock").open("ab+", buffering=0))
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    lock.truncate(0)
                    lock.write(b"%d" % os.getpid())
            except BlockingIOError:
                owner = os.pread(lock.fileno(), 20, 0).decode(errors="replace")
                hint = f"stop that one, which is process {owner}, or give this one another --name"
                raise ElsceneError(f"a daemon is already running with the state in {self.path}", hint) from None
            except OSError:
                pass
            yield

    def read(self) -> Saved | None:
        try:
            with self.path.open("rb") as stream:
                data = stream.read(_LARGEST_BYTES)
            found = json.loads(data)
            if found["format"] == FORMAT:
                self._written = self._adapter.validate_python(found)
                return self._written
            cause = "is from a later version of elscene" if found["format"] > FORMAT else "is damaged"
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            cause = f"cannot be read ({error.strerror})"
        except (ValueError, TypeError, KeyError, RecursionError):
            cause = "is damaged"
        _log.warning("the state in %s %s; %sstarting afresh", self.path, cause, self._set_aside())
        return None

    def _set_aside(self) -> str:
        with suppress(OSError):
            names = (self.path.with_name(f"{self.path.name}.damaged-{number}") for number in count(1))
            return f"it is kept as {self.path.rename(next(name for name in names if not name.exists())).name}; "
        return ""

    def offer(self, saved: Saved, now_ns: int) -> None:
        """Writes it, in another thread, if it has been new for a while. `now_ns` is monotonic."""
        if (self._writing and not self._writing.done()) or now_ns < self._retry_ns:
            return
        if self._written and (saved.look, saved.announced) == (self._written.look, self._written.announced):
            self._changed_ns = None
            return
        if self._changed_ns is None:
            self._changed_ns = now_ns
        only_levels = self._written is not None and _without_levels(saved.look) == _without_levels(self._written.look)
        is_spent = self._paid_until_ns - now_ns > (_BURST - 1) * _STEADY_GAP_NS
        if now_ns - self._changed_ns >= _DELAY_NS and not (only_levels and is_spent):
            self._changed_ns = None
            if only_levels:
                self._paid_until_ns = max(self._paid_until_ns, now_ns) + _STEADY_GAP_NS
            self._writing = asyncio.get_running_loop().run_in_executor(None, self._write, saved, now_ns)

    async def finish(self, saved: Saved, now_ns: int) -> None:
        if self._writing:
            await self._writing
        self._write(saved, now_ns)

    def _write(self, saved: Saved, now_ns: int) -> None:
        content = {"format": FORMAT, **self._adapter.dump_python(saved, mode="json")}
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(self.path) as stream:
                stream.write(json.dumps(content, indent=2).encode() + b"\n")
        except OSError as error:
            if not self._is_failing:
                cure = "the show goes on, but a restart would forget it: mend that, or choose another --state-dir"
                _log.error("cannot save the state in %s: %s; %s", self.path, error.strerror, cure)
            self._is_failing, self._retry_ns = True, now_ns + _RETRY_NS
            return
        if self._is_failing:
            _log.info("the state can be saved again")
        self._written, self._is_failing = saved, False
