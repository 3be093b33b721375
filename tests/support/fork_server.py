"""A program that imports elscene once, and then forks a process for each request that `forks.py` sends.

Its standard input is a socket. A request is JSON, and comes with three descriptors: a socket for the process's id and
later its status, and the process's standard output and standard error.
"""

import gc
import importlib
import json
import os
import pkgutil
import runpy
import socket
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import elscene

_PRELOADED_PACKAGES = ("elscene.cli", "elscene.daemon")


def warm_up():
    for name in _PRELOADED_PACKAGES:
        for module in pkgutil.walk_packages(importlib.import_module(name).__path__, f"{name}."):
            importlib.import_module(module.name)
    with tempfile.TemporaryDirectory() as folder:
        show = Path(folder, "show.scene")
        show.write_text("bus wire = i2c(1); chip keys = hv881(wire)\nscene main { set all to 100% for 1s }\n")
        elscene.load_show(show)  # This builds the parser.
    gc.freeze()


def reap_children():
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def await_request():
    """Returns once for each request, in a process of its own. The server ends when its socket is closed."""
    with socket.socket(fileno=os.dup(0)) as requests:
        while True:
            message, descriptors, _, _ = socket.recv_fds(requests, 2**20, 3)
            reap_children()
            if not message:
                sys.exit()
            if not os.fork():
                return json.loads(message), descriptors
            for each in descriptors:
                os.close(each)


def fork_and_report(report):
    """Returns in the child. The parent stays to report the child's id and status."""
    if not (pid := os.fork()):
        os.close(report)
        return
    try:
        os.write(report, b"%d" % pid)
        os.write(report, b"%d" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
    finally:
        os._exit(0)


def become(request, out, err):
    """Gives this process what `python -m elscene` would have at its start."""
    for number, descriptor in enumerate((os.open(os.devnull, os.O_RDONLY), out, err)):
        os.dup2(descriptor, number)
        os.close(descriptor)
    sys.stdout, sys.stderr = (os.fdopen(number, "w", buffering=1, closefd=False) for number in (1, 2))
    os.chdir(request["cwd"])
    os.environ.clear()
    os.environ.update(request["env"])
    time.tzset()
    tempfile.tempdir = None
    sys.argv[1:] = request["arguments"]


if __name__ == "__main__":
    warm_up()
    request, (report, out, err) = await_request()
    fork_and_report(report)
    become(request, out, err)
    runpy.run_module("elscene", run_name="__main__", alter_sys=True)
