"""`elscene lsp`, which serves `elscene.editor` over the Language Server Protocol. Only this package imports pygls."""

import importlib.util
import logging
import os
import signal
import sys

from elscene.errors import ElsceneError, install_hint
from elscene.exit_hooks import exit_hook


def serve_editor() -> int:
    """Serves an editor on standard input and output, and returns the exit status.

    The protocol wants that to be 1 if the editor has not asked for a shutdown.
    """
    if not importlib.util.find_spec("pygls"):
        raise ElsceneError("the language server needs pygls", install_hint("pygls", "lsp"))
    from elscene.lsp.requests import server

    if sys.stdin.isatty():
        print("This is for an editor to run. Ctrl-C stops it.", file=sys.stderr)
    # pygls logs a traceback for each request that is refused, though the editor gets the reason.
    logging.getLogger("pygls").setLevel(logging.CRITICAL if not os.environ.get("ELSCENE_DEBUG") else logging.WARNING)
    # Otherwise Ctrl-C would wait for the thread that reads standard input.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # What a decoder prints must not get among the replies.
    with exit_hook(), os.fdopen(os.dup(sys.stdout.fileno()), "wb") as replies:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        server.start_io(stdout=replies)
    return 0 if server.was_shut_down else 1
