from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.support.previews import previewed, wait_for_lanes


@pytest.fixture
def opened(page, run):
    def open_file(source="show.scene", *options):
        assert run("preview", source, "-o", "show.html", *options).status == 0
        page.goto(Path("show.html").resolve().as_uri())
        wait_for_lanes(page)

    return open_file


@pytest.fixture
def served(browser):
    """Serves a show to a page, which is to come before this among a test's fixtures, so that it is closed after it."""
    with ExitStack() as held:

        def serve(page, source="show.scene", *options, query="", waits=True):
            url = held.enter_context(previewed(source, *options))
            held.callback(page.goto, "about:blank")
            page.goto(url + query)
            if waits:
                wait_for_lanes(page)
            return url

        yield serve
