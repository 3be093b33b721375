"""Makes the slow checks of `elscene check` beside a live preview, without holding up its pictures."""

import asyncio
import threading
from collections.abc import Sequence
from concurrent.futures import Executor

from elscene.checks.slow_checks import all_warnings
from elscene.errors import ElsceneError
from elscene.language.scene_files import as_finding
from elscene.model.diagnostic import Diagnostic, ShowError
from elscene.model.show import Show


async def slow_findings(show: Show, thread: Executor, may_run: threading.Event) -> Sequence[Diagnostic]:
    """Returns what `check` finds beyond the show's own warnings. If it is cancelled, the thread stops soon after.

    All threads share Python's global lock, so between its steps the check waits for `may_run`.
    """
    is_abandoned = threading.Event()

    def give_way(done: int, total: int) -> None:
        may_run.wait()
        if is_abandoned.is_set():
            raise _AbandonedError

    try:
        found = await asyncio.get_running_loop().run_in_executor(thread, all_warnings, show, give_way)
    except ShowError as error:
        found = error.diagnostics
    except ElsceneError as error:
        found = [as_finding(show.path, error)]
    finally:
        is_abandoned.set()
    known = set(show.warnings)
    return [each for each in found if each not in known]


class _AbandonedError(Exception):
    """Nobody waits for the check any longer."""
