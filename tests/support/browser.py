"""Real Chromium, and a loop in a thread for the servers that it visits."""

import asyncio
import shutil
import threading
from contextlib import ExitStack, contextmanager
from urllib.parse import urlsplit

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
PATIENCE_MS = 30_000
DESKTOP, PHONE = {"width": 1280, "height": 800}, {"width": 390, "height": 844}


@contextmanager
def chromium():
    """Playwright keeps a loop running in this thread, so `asyncio.run` cannot be used until the block ends."""
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        arguments = ["--no-sandbox", "--autoplay-policy=no-user-gesture-required"]
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=arguments)
        try:
            yield browser
        finally:
            browser.close()


class SharedBrowser:
    """Starts Chromium when it is first needed, and keeps it until it is closed."""

    def __init__(self):
        self._held, self._browser = ExitStack(), None

    def open(self):
        if not (self._browser and self._browser.is_connected()):
            self.close()
            self._browser = self._held.enter_context(chromium())
        return self._browser

    def close(self):
        self._browser = None
        self._held.close()


@contextmanager
def watched_page(browser, **options):
    """Fails on a console error, an uncaught one or a request to another origin.

    A test that provokes an error adds a part of its text to `page.expected_errors`.
    """
    context = browser.new_context(**{"viewport": DESKTOP} | options)
    context.set_default_timeout(PATIENCE_MS)
    # A page that is being left may still ask its own server.
    page, faults, homes = context.new_page(), [], set()
    page.expected_errors = []

    def check_origin(url):
        if urlsplit(url).scheme not in ("file", "data", "blob") and urlsplit(url).netloc not in homes:
            faults.append(f"a request left the page's origin: {url}")

    def note_request(request):
        if request.is_navigation_request() and request.frame is page.main_frame:
            homes.add(urlsplit(request.url).netloc)
        check_origin(request.url)

    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(f"uncaught: {error.stack or error}"))
    page.on("request", note_request)
    page.on("websocket", lambda socket: check_origin(socket.url))
    try:
        yield page
    finally:
        context.close()
    unexpected = [fault for fault in faults if not any(part in fault for part in page.expected_errors)]
    assert not unexpected, "\n".join(unexpected)


@contextmanager
def in_background(manager):
    """Enters an asynchronous context manager on a loop of its own, and gives its value."""
    entered, outcome = threading.Event(), {}

    async def hold():
        async with manager as value:
            outcome.update(value=value, loop=asyncio.get_running_loop(), leave=asyncio.Event())
            entered.set()
            await outcome["leave"].wait()

    def run():
        try:
            asyncio.run(hold())
        except BaseException as error:
            outcome["error"] = error
        entered.set()

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    entered.wait()
    if "error" not in outcome:
        try:
            yield outcome["value"]
        finally:
            outcome["loop"].call_soon_threadsafe(outcome["leave"].set)
            thread.join(60)
        assert not thread.is_alive(), "it did not end"
    if "error" in outcome:
        raise outcome["error"]
