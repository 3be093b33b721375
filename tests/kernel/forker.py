"""Runs in the guest, and starts the installed elscene by forking. Under emulation, its imports take ten seconds.

Each line of the named pipe is the folder of a `Process`. If its first argument is a script, that runs instead.
"""

import importlib
import os
import pwd
import runpy
import shlex
import sys
from importlib.metadata import entry_points
from pathlib import Path

import elscene

_SLOW_IMPORTS = (
    "elscene.cli.terminal_player",
    "elscene.show_blackout",
    "elscene.cli.doctor_report",
    "elscene.doctor.check_and_walk",
    "elscene.daemon.python_api",
    "gpiod",
    "smbus2",
)


def warm_up():
    for module in _SLOW_IMPORTS:
        importlib.import_module(module)
    show = Path("/run/warm.scene")
    show.write_text("bus wire = i2c(1); chip keys = hv881(wire)\nscene main { set all to 100% for 1s }\n")
    elscene.load_show(show)  # This builds the parser.


def await_request(pipe):
    """Returns once for each request, in a process of its own."""
    with os.fdopen(os.open(pipe, os.O_RDWR)) as requests:  # As a writer too, it never meets the end of the file.
        while True:
            folder = Path(requests.readline().strip())
            if not os.fork():
                return folder


def fork_and_record(folder):
    """Returns in the child. The parent stays to record its status, as a shell gives it."""
    if not (pid := os.fork()):
        return
    (folder / "pid").write_text(str(pid))
    status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    (folder / "ending").write_text(str(status if status >= 0 else 128 - status))
    (folder / "ending").rename(folder / "status")
    os._exit(0)


def become(folder):
    name, *arguments = shlex.split((folder / "request").read_text())
    for descriptor, file in enumerate(("out", "err"), 1):
        os.dup2(os.open(folder / file, os.O_WRONLY), descriptor)
    user = pwd.getpwnam(name)
    os.initgroups(name, user.pw_gid)
    os.setgid(user.pw_gid)
    os.setuid(user.pw_uid)
    os.environ["HOME"] = user.pw_dir
    os.chdir("/show")
    sys.argv = ["elscene", *arguments]


if __name__ == "__main__":
    main = entry_points(group="console_scripts")["elscene"].load()
    warm_up()
    os.mkfifo(sys.argv[1])
    requested = await_request(sys.argv[1])
    fork_and_record(requested)
    become(requested)
    if sys.argv[1].endswith(".py"):
        runpy.run_path(sys.argv[1], run_name="__main__")
    else:
        main()
