"""A daemon as a process, driven through its HTTP API."""

from tests.support.brokers import Served, free_port
from tests.support.http import ask


class Driven(Served):
    """It has begun to play by the time that it is made."""

    def __init__(self, held, *options, **more):
        super().__init__("--http", free_port(), *options, forked=True, **more)
        held.callback(self.kill)
        self.until(lambda: "playing " in self.log)

    @property
    def state(self):
        return ask(self.url, "/api/state").json

    @property
    def playing(self):
        return [each["scene"] for each in self.state["playing"]]

    def send(self, verb, payload=""):
        """Gives the reason for a refusal."""
        return ask(self.url, f"/api/{verb}", payload).json.get("error")
