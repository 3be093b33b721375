from pathlib import Path

import pytest

from tests.daemon.conftest import in_berlin_with_no_broker_named  # noqa: F401
from tests.support.rehearsals import rehearsed
from tests.support.shows import save


@pytest.fixture
def rehearse(run):
    """Rehearses a show's text with some lines of events, by default from noon on a Wednesday."""

    def run_rehearsal(show, events=None, *options, length="5s", now="2026-06-10T12:00"):
        save(show)
        if events is not None:
            Path("events.txt").write_bytes(events if isinstance(events, bytes) else events.encode())
            options = ("events.txt", *options)
        return run("rehearse", "show.scene", *options, "--for", length, "--now", now)

    return run_rehearsal


@pytest.fixture
def shown(run):
    """Does the same, and returns what the chips show. ` | ` can part the events in place of a line break."""

    def rehearse_on_chips(show, events="", length="5s", now="2026-06-10T12:00"):
        return rehearsed(run, save(show), events, "--for", length, "--now", now)

    return rehearse_on_chips
