"""The installed elscene, as processes in the guest."""

import itertools
from pathlib import Path
from typing import NamedTuple

from tests.kernel.guest import until

_REQUESTS = "/run/requests"


class Ending(NamedTuple):
    status: int
    out: str
    err: str


class Process:
    """Seen through its folder in the guest, which gets the files `out`, `err`, `pid` and, at the end, `status`."""

    def __init__(self, guest, folder):
        self._guest, self._folder = guest, folder
        self.pid = int(until(lambda: guest.run(f"cat {folder}/pid 2>/dev/null || true"), self.err))

    def out(self):
        return self._guest.run(f"cat {self._folder}/out")

    def err(self):
        return self._guest.run(f"cat {self._folder}/err")

    def has_ended(self):
        return self._guest.exists(f"{self._folder}/status")

    def runs_until(self, condition):
        until(lambda: condition() or self.has_ended(), self.err)
        assert not self.has_ended(), f"it ended too soon: {self.wait()}"

    def wait(self):
        until(self.has_ended, self.err)
        return Ending(int(self._guest.run(f"cat {self._folder}/status")), self.out(), self.err())

    def signal(self, name):
        self._guest.run(f"kill -{name} {self.pid} || true")

    def end_with(self, signal):
        self.signal(signal)
        return self.wait()


class Launcher:
    def __init__(self, guest, venv):
        self._guest, self._venv = guest, venv
        self._started, self._numbers = [], itertools.count()
        guest.write("/forker.py", Path(__file__).with_name("forker.py").read_text())
        forker = self._execute(self._new_folder(), f"{venv}/bin/python /forker.py {_REQUESTS}", "root")
        forker.runs_until(lambda: guest.exists(_REQUESTS))

    def start(self, arguments, user, *, cold):
        """A cold start is from the program's file, as a shell would do it. Any other is a fork, and much quicker."""
        folder = self._new_folder()
        if cold:
            process = self._execute(folder, f"{self._venv}/bin/elscene {arguments}", user)
        else:
            self._guest.write(f"{folder}/request", f"{user} {arguments}")
            self._guest.write(_REQUESTS, f"{folder}\n")
            process = Process(self._guest, folder)
        self._started.append(process)
        return process

    def kill_all(self):
        while self._started:
            if not (process := self._started.pop()).has_ended():
                process.end_with("KILL")

    def _new_folder(self):
        folder = f"/tmp/process-{next(self._numbers)}"
        self._guest.run(f"mkdir -m 777 {folder}; touch {folder}/out {folder}/err")
        return folder

    def _execute(self, folder, command, user):
        self._guest.write(f"{folder}/command", f"echo $$ >{folder}/pid; cd /show; exec {command}")
        self._guest.run(
            f"cd {folder}; (set +e; su {user} -c 'exec /tools/sh {folder}/command' >out 2>err; "
            "echo $? >ending; mv ending status) >/dev/null 2>&1 &"
        )
        return Process(self._guest, folder)
