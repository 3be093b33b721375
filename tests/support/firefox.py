"""The system's Firefox, driven by WebDriver BiDi.

Playwright needs a Firefox of its own, and its channel for the stock one sends commands that an ESR does not know.
"""

import asyncio
import base64
import itertools
import json
import os
import re
import signal
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import aiohttp

from tests.support.brokers import until
from tests.support.network_namespace import program

KEYS = {"ArrowLeft": "\ue012", "End": "\ue010", "Enter": "\ue006"}

_PATIENCE_S = 60
_SWIPE_STEPS = 12
_COARSE_POINTER = 1
_TOUCH_SCREEN = {
    "dom.w3c_touch_events.enabled": 1,
    "ui.primaryPointerCapabilities": _COARSE_POINTER,
    "ui.allPointerCapabilities": _COARSE_POINTER,
}


class Firefox:
    """One tab. An element is what `find` has given, and a point is `(x, y)` in the viewport."""

    def __init__(self, run, socket):
        self.faults = []
        """Uncaught errors, errors on the console, and requests that the server has refused."""
        self._run, self._socket, self._numbers = run, socket, itertools.count()
        self._command("session.new", capabilities={})
        self._command("session.subscribe", events=["log.entryAdded", "network.responseCompleted"])
        self._tab = self._command("browsingContext.create", type="tab")["context"]

    def goto(self, url):
        self._command("browsingContext.navigate", context=self._tab, url=url, wait="complete")

    def resize(self, viewport):
        self._command("browsingContext.setViewport", context=self._tab, viewport=viewport)

    def screenshot(self, path):
        picture = self._command("browsingContext.captureScreenshot", context=self._tab, origin="document")
        Path(path).write_bytes(base64.b64decode(picture["data"]))

    def evaluate(self, function, *elements):
        """Calls a JavaScript function, and gives its result as JSON has it."""
        outcome = self._command(
            "script.callFunction",
            functionDeclaration=f"async (...nodes) => JSON.stringify(await ({function})(...nodes) ?? null)",
            arguments=list(elements),
            target={"context": self._tab},
            awaitPromise=True,
        )
        assert outcome["type"] == "success", outcome["exceptionDetails"]["text"]
        return json.loads(outcome["result"]["value"])

    def until(self, condition):
        """Waits for a condition, but not past a fault, which is the likely reason that it never comes."""
        found = until(lambda: self.faults or condition())
        assert not self.faults, "\n".join(self.faults)
        return found

    def text(self, selector):
        return self.evaluate(f"() => document.querySelector({json.dumps(selector)})?.textContent") or ""

    def find(self, role, name):
        """Waits for the element that has this role and accessible name."""
        locator = {"type": "accessibility", "value": {"role": role, "name": name}}
        nodes = self.until(
            lambda: self._command("browsingContext.locateNodes", context=self._tab, locator=locator)["nodes"]
        )
        return {"sharedId": nodes[0]["sharedId"]}

    def point_on(self, element, across=0.5):
        """Scrolls an element to the middle of the screen, and gives a point at this share of its width."""
        box = self.evaluate("node => (node.scrollIntoView({block: 'center'}), node.getBoundingClientRect())", element)
        return box["x"] + across * box["width"], box["y"] + box["height"] / 2

    def click(self, element, across=0.5):
        self._stroke("mouse", [self.point_on(element, across)])

    def swipe(self, start, right=0, down=0):
        """Firefox hands these touches straight to the page, so they never scroll it."""
        shares = [step / _SWIPE_STEPS for step in range(_SWIPE_STEPS + 1)]
        self._stroke("touch", [(start[0] + share * right, start[1] + share * down) for share in shares])

    def press(self, element, *keys):
        """Each key is a character, or a name in `KEYS`."""
        self.evaluate("node => node.focus()", element)
        actions = [{"type": kind, "value": KEYS.get(key, key)} for key in keys for kind in ("keyDown", "keyUp")]
        self._perform({"type": "key", "id": "keyboard", "actions": actions})

    def _stroke(self, pointer, points):
        first, *rest = ({"type": "pointerMove", "x": round(x), "y": round(y)} for x, y in points)
        actions = [first, {"type": "pointerDown", "button": 0}, *rest, {"type": "pointerUp", "button": 0}]
        self._perform({"type": "pointer", "id": pointer, "parameters": {"pointerType": pointer}, "actions": actions})

    def _perform(self, source):
        self._command("input.performActions", context=self._tab, actions=[source])

    def _command(self, method, **parameters):
        number = next(self._numbers)
        self._run(self._socket.send_json({"id": number, "method": method, "params": parameters}))
        while (message := self._run(self._socket.receive_json(timeout=_PATIENCE_S))).get("id") != number:
            self._note_event(message["method"], message["params"])
        assert message["type"] == "success", f"{method}: {message['error']}: {message['message']}"
        return message["result"]

    def _note_event(self, kind, event):
        if kind == "log.entryAdded" and event["level"] == "error":
            self.faults.append(event["text"])
        elif kind == "network.responseCompleted" and event["response"]["status"] >= 400:
            self.faults.append(f"{event['response']['status']} for {event['response']['url']}")


@contextmanager
def watched_firefox(*, has_touch=False):
    """Gives a headless `Firefox` with a new profile, and fails at the end if it has any faults.

    Use it within the `network` fixture, since no set of preferences is sure to keep Firefox from calling home.
    """
    with ExitStack() as held:
        address = held.enter_context(_running(_TOUCH_SCREEN if has_touch else {}))
        run = held.enter_context(asyncio.Runner()).run
        session, socket = run(_connect(address))
        held.callback(lambda: run(session.close()))
        firefox = Firefox(run, socket)
        yield firefox
        # Events are read only on the way to an answer.
        firefox.evaluate("() => new Promise(requestAnimationFrame)")
    assert not firefox.faults, "\n".join(firefox.faults)


async def _connect(address):
    session = aiohttp.ClientSession()
    return session, await session.ws_connect(f"{address}/session", max_msg_size=0)


@contextmanager
def _running(preferences):
    """Gives the address at which Firefox takes commands."""
    executable = program("firefox-esr")
    with TemporaryDirectory(prefix="firefox-", ignore_cleanup_errors=True) as home:
        lines = [f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in preferences.items()]
        Path(home, "user.js").write_text("".join(lines))
        log = Path(home, "output.log")
        command = [executable, "--headless", "--no-remote", "--profile", home, "--remote-debugging-port", "0"]
        env = {"HOME": home, "PATH": os.environ["PATH"]}
        with log.open("wb") as stream:
            process = subprocess.Popen(command, env=env, stdout=stream, stderr=stream, start_new_session=True)
        try:
            yield until(lambda: re.search(r"BiDi listening on (ws://\S+)\n", log.read_text()), log.read_text)[1]
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
