"""Starts elscene as a fork of a process that has imported it, since the imports are most of what a start costs.

A fork is a real process, with its own signals, environment and exit. A test of the start itself, such as of what is
imported, of plug-ins or of the command line that /proc shows, needs `subprocess` or `forked=False` instead.
"""

import json
import os
import select
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

_servers = {}


def _server_for(env):
    """Gives the socket of a server that was started with the variables that a fork cannot change."""
    fixed = {name: value for name, value in env.items() if name.startswith(("LD_", "PYTHON"))}
    if (key := frozenset(fixed.items())) not in _servers:
        ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        # -P keeps this folder's `http.py` from hiding the standard library's.
        command = [sys.executable, "-P", Path(__file__).with_name("fork_server.py")]
        with theirs:
            _servers[key] = ours, subprocess.Popen(command, stdin=theirs, env=os.environ | fixed)
    return _servers[key][0]


def stop_servers():
    while _servers:
        _, (requests, process) = _servers.popitem()
        requests.close()
        process.wait(60)


class Forked:
    """Stands for the `subprocess.Popen` of `python -m elscene`. Without a `log`, `communicate` gives its errors."""

    def __init__(self, arguments, *, env=None, cwd=None, log=None):
        env = dict(os.environ if env is None else env)
        request = {"arguments": list(map(str, arguments)), "env": env, "cwd": str(Path(cwd or "").absolute())}
        self.returncode, self._errors = None, None if log else tempfile.TemporaryFile("a+")  # noqa: SIM115
        self._report, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        streams = [log.fileno()] * 2 if log else [1, self._errors.fileno()]
        with theirs:
            socket.send_fds(_server_for(env), [json.dumps(request).encode()], [theirs.fileno(), *streams])
        self.pid = self._receive(60)
        assert self.pid, "the fork server does not answer"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.wait()
        if self._errors:
            self._errors.close()

    def poll(self, timeout=0):
        if self.returncode is None and (status := self._receive(timeout)) is not None:
            self.returncode = status
            self._report.close()
        return self.returncode

    def wait(self, timeout=None):
        if self.poll(timeout) is None:
            raise subprocess.TimeoutExpired("elscene", timeout)
        return self.returncode

    def communicate(self, timeout=None):
        self.wait(timeout)
        self._errors.seek(0)
        return None, self._errors.read()

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def _receive(self, timeout_s):
        if not select.select([self._report], [], [], timeout_s)[0]:
            return None
        message = self._report.recv(32)
        assert message, "the fork server has failed"
        return int(message)


def start_python(arguments, env):
    """Runs Python with these arguments, as a fork if they name elscene. `communicate` gives its errors."""
    if list(arguments[:2]) == ["-m", "elscene"]:
        return Forked(arguments[2:], env=env)
    return subprocess.Popen([sys.executable, *arguments], env=env, stderr=subprocess.PIPE, text=True)
