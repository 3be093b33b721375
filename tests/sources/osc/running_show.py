"""Shows with controls: rehearsed, or run as a process that is watched through its HTTP API."""

import re
import threading
from contextlib import contextmanager
from pathlib import Path

from tests.support.brokers import free_port
from tests.support.http import ask
from tests.support.rehearsals import Rehearsed
from tests.support.shows import save


def rehearse(run, show, *events):
    """Gives an event each second."""
    Path("events.txt").write_text("".join(f"{n}s {each}\n" for n, each in enumerate(events, 1)), encoding="utf-8")
    return run("rehearse", save(show), "events.txt", "--json", "--for", f"{len(events) + 1}s")


def published(run, show, *events):
    """Gives the second, the topic and the payload of all that the rules publish, and the warnings."""
    result = Rehearsed(rehearse(run, show, *events))
    return [(frame // 10, topic, payload) for frame, topic, payload in result.published], result.refused


@contextmanager
def flooding(send):
    """Calls a function again and again, from a thread, for the length of the block."""
    is_over = threading.Event()

    def pour():
        while not is_over.wait(0.001):
            send()

    thread = threading.Thread(target=pour, daemon=True)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        thread.join(60)


class RunningShow:
    """It has begun to play by the time that it is made."""

    def __init__(self, serve, show, *options, **more):
        save(show)
        self.served = serve("--sim", "--http", free_port(), *options, **more)
        self.until = self.served.until
        self.until(lambda: "playing " in self.log)

    @property
    def log(self):
        return self.served.log

    @property
    def warnings(self):
        return re.findall(r"(?:warning|error): (.*)", self.log)

    @property
    def state(self):
        return ask(self.served.url, "/api/state").json

    @property
    def inputs(self):
        return self.state["inputs"]

    def until_inputs(self, **wanted):
        self.until(lambda: wanted.items() <= self.inputs.items())

    def count(self, outcome):
        metrics = ask(self.served.url, "/metrics").text
        return sum(map(int, re.findall(rf'control_events_total{{.*outcome="{outcome}".*}} (\d+)', metrics)))

    def reload(self, show):
        save(show)
        assert "error" not in ask(self.served.url, "/api/reload", "").json
