"""Real brokers on loopback, a client that watches one, and the daemon as a process."""

import fcntl
import getpass
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import paho.mqtt.client as paho

from elscene.daemon.mqtt.embedded_broker import embedded_broker
from tests.support.forks import Forked

HOST = "127.0.0.1"
MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")
# Below those that the system hands out, since it may give one again before a test has used it.
# Runs side by side begin in different places.
_UNUSED_PORTS = iter(range(11_000 + os.getpid() % 97 * 200, 32_768))


def until(condition, explain=lambda: ""):
    give_up_s = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < give_up_s, f"it never happened\n{explain()}"
        time.sleep(0.01)
    return found


@cache
def _port_claims():
    """Opens the file that all test processes share. A lock on its byte N claims port N until the process ends."""
    return os.open(Path(tempfile.gettempdir(), f"elscene-test-ports-{os.getuid()}"), os.O_RDWR | os.O_CREAT, 0o600)


def free_port():
    """Gives a port that no other test gets, also while nothing listens on it."""
    claims = _port_claims()
    for port in _UNUSED_PORTS:
        with suppress(OSError):
            fcntl.lockf(claims, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, port)
            with socket.create_server((HOST, port)):
                return port
    raise AssertionError("no port is free")


class Broker:
    """Mosquitto if it is installed, else the embedded broker."""

    def __init__(self, folder, settings="allow_anonymous true", *, embedded=not MOSQUITTO):
        self.port, self._held = free_port(), ExitStack()
        self.url, self._is_embedded = f"mqtt://{HOST}:{self.port}", embedded
        self._config = Path(folder, f"mosquitto-{self.port}.conf")
        self._config.write_text(f"user {getpass.getuser()}\nlistener {self.port} {HOST}\n{settings}\n")

    def start(self):
        if self._is_embedded:
            self._held.enter_context(embedded_broker(HOST, self.port))
        else:
            process = subprocess.Popen([MOSQUITTO, "-c", self._config], stderr=subprocess.DEVNULL)
            self._held.enter_context(process)
            self._held.callback(process.kill)
            until(self._is_listening)
        return self

    def stop(self):
        self._held.close()

    def _is_listening(self):
        with suppress(OSError), socket.create_connection((HOST, self.port)):
            return True


class Relay:
    """Passes TCP connections on to a port, so that a test can cut one client off while the broker runs on."""

    def __init__(self, port):
        self._port, self._links, self.is_cut = port, [], False
        self._server = socket.create_server((HOST, free_port()))
        self.url = f"mqtt://{HOST}:{self._server.getsockname()[1]}"
        self._threads = [threading.Thread(target=self._accept, daemon=True)]
        self._threads[0].start()

    def cut(self):
        self.is_cut = True
        for link in self._links:
            with suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)

    def close(self):
        self._server.shutdown(socket.SHUT_RDWR)
        self._threads[0].join()
        self.cut()
        for thread in self._threads:
            thread.join()
        for each in (self._server, *self._links):
            each.close()

    def _accept(self):
        with suppress(OSError):
            while near := self._server.accept()[0]:
                if self.is_cut:
                    near.close()
                    continue
                self._links += [near, far := socket.create_connection((HOST, self._port))]
                for ends in ((near, far), (far, near)):
                    self._threads.append(threading.Thread(target=self._pass_on, args=ends, daemon=True))
                    self._threads[-1].start()

    def _pass_on(self, source, target):
        with suppress(OSError):
            while data := source.recv(65536):
                target.sendall(data)
            target.shutdown(socket.SHUT_RDWR)


class Heard(NamedTuple):
    topic: str
    payload: str
    retained: bool


class Observer:
    def __init__(self, port, topic_filter="#"):
        self.heard, subscribed = [], []
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.on_message = lambda _, __, each: self.heard.append(
            Heard(each.topic, each.payload.decode(errors="replace"), each.retain)
        )
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.connect(HOST, port)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe(topic_filter)
        client.loop_start()
        until(lambda: subscribed)

    def publish(self, topic, payload="", *, retain=False, qos=1):
        payload = json.dumps(payload) if isinstance(payload, dict) else payload
        sent = self._client.publish(topic, payload, qos, retain)
        if qos:
            sent.wait_for_publish(60)

    def all(self, topic):
        return [each.payload for each in self.heard.copy() if each.topic == topic]

    def last(self, topic):
        return next((each.payload for each in reversed(self.heard.copy()) if each.topic == topic), None)

    def json(self, topic):
        return json.loads(self.last(topic) or "{}")

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()
        # paho closes its own pair of sockets only when it is collected, which a cycle would put off.
        self._client.on_message = self._client = None


class Served:
    def __init__(self, *options, env=None, show="show.scene", state="state", cwd=None, forked=False):
        """With `state` as None, the daemon has its default folder. A forked one starts sooner: see `forks.py`."""
        options = [*options, "--state-dir", state] if state else options
        arguments = ["serve", show, *map(str, options)]
        self._log = Path(f"daemon-{time.monotonic_ns()}.log").resolve()
        with self._log.open("wb") as stream:
            if forked:
                self.process = Forked(arguments, env=env, cwd=cwd, log=stream)
            else:
                command = [sys.executable, "-m", "elscene", *arguments]
                self.process = subprocess.Popen(command, env=env, cwd=cwd, stdout=stream, stderr=stream)

    @property
    def log(self):
        return self._log.read_text()

    @property
    def url(self):
        return self.until(lambda: re.search(r"the page is at (\S+)", self.log))[1]

    def until(self, condition):
        return until(lambda: condition() or self._fail_if_ended(), lambda: self.log)

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def _fail_if_ended(self):
        assert self.process.poll() is None, self.log
