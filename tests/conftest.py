import os
import shutil
import sys
from contextlib import ExitStack
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from elscene import cli
from elscene.hardware.chips import CHIP_KINDS
from elscene.signals import SIGNALS
from tests.support import wire
from tests.support.brokers import Broker, Observer, Served
from tests.support.browser import CHROMIUM, chromium, watched_page
from tests.support.shows import RIG
from tests.support.sounds import NO_SHARED_MEDIA
from tests.support.world import World

settings.register_profile(
    "quick", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI") and NO_SHARED_MEDIA not in str(report.longrepr):
        report.outcome, report.longrepr = "failed", f"CI must run every test: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def in_a_folder_with_a_rig(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ELSCENE_DEBUG", "1")
    monkeypatch.setenv("ELSCENE_CACHE", str(tmp_path_factory.getbasetemp() / "cache"))
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
    for name in ("STATE_DIRECTORY", "FORCE_COLOR", "NO_COLOR", "COLUMNS", "LINES"):
        monkeypatch.delenv(name, raising=False)
    (tmp_path / "rig.scene").write_text(RIG)


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def run(capsys):
    """The command line, in this process."""

    def run_command(*arguments):
        status = cli.run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run_command


@pytest.fixture(scope="session")
def fake_i2c(tmp_path_factory):
    if sys.platform != "linux" or not shutil.which("cc"):
        pytest.skip("needs Linux and a C compiler")
    return wire.build_fake_i2c(tmp_path_factory.mktemp("fake_i2c"))


@pytest.fixture
def own_registries():
    """Forgets the signals and chips that a test registers."""
    tables = [SIGNALS, CHIP_KINDS]
    before = [dict(table) for table in tables]
    yield
    for table, content in zip(tables, before, strict=True):
        table.clear()
        table.update(content)


@pytest.fixture
def world():
    made = World()
    yield made
    made.close()


@pytest.fixture
def held():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def make_broker(held, tmp_path):
    def make(*settings, **options):
        broker = Broker(tmp_path, *settings, **options)
        held.callback(broker.stop)
        return broker

    return make


@pytest.fixture
def broker(make_broker):
    return make_broker().start()


@pytest.fixture
def observe(held):
    def connect(*arguments):
        observer = Observer(*arguments)
        held.callback(observer.close)
        return observer

    return connect


@pytest.fixture
def serve(held):
    def start(*options, **more):
        served = Served(*options, **more)
        held.callback(served.kill)
        return served

    return start


@pytest.fixture
def browser():
    """One a test, since `asyncio.run` fails in this thread for as long as it is open."""
    if not CHROMIUM:
        pytest.skip("needs Chromium")
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser):
    with watched_page(browser) as watched:
        yield watched
