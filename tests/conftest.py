import gc
import os
import re
import shutil
import signal
import sys
import time
from contextlib import ExitStack, closing
from functools import cache
from pathlib import Path
from tempfile import mkdtemp
from typing import NamedTuple

import pytest
import typer
from hypothesis import HealthCheck, settings

from elscene import cli
from elscene.hardware.chips import CHIP_KINDS
from elscene.signals import SIGNALS
from tests.support import forks, lighting_peers, wire
from tests.support.brokers import Broker, Observer, Served
from tests.support.browser import CHROMIUM, PHONE, SharedBrowser, watched_page
from tests.support.firefox import watched_firefox
from tests.support.network_namespace import private_network
from tests.support.packet_capture import capturing
from tests.support.shows import RIG
from tests.support.sounds import NO_SHARED_MEDIA
from tests.support.world import World

settings.register_profile(
    "quick", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

# A test that uses one of these starts a browser, a broker, a lighting program, or elscene itself as a process.
SLOW_FIXTURES = {"browser", "fake_i2c", "make_broker", "serve", "start_firefox", "start_ola", "start_qlc"}


def pytest_configure():
    """Sets the environment of pytest-xdist's workers, and of every process that a test starts."""
    # Without cached bytecode, each of several hundred processes would compile the package again.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    # OpenBLAS's idle threads spin, on cores that other tests need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A shell's `&` and `nohup` ignore these signals. A child would inherit that, but it does not inherit a handler.
    for number in (signal.SIGINT, signal.SIGQUIT, signal.SIGHUP):
        if signal.getsignal(number) is signal.SIG_IGN:
            signal.signal(number, lambda *_: None)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Leaves `slow` on exactly the tests of the slow tier, before `-m` selects by it."""
    for item in items:
        if SLOW_FIXTURES.intersection(item.fixturenames) and not item.get_closest_marker("quick"):
            item.add_marker("slow")
        if "browser" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("browser"))
    # A very long test that started late would run on alone at the end.
    items.sort(key=lambda item: not any(mark.kwargs.get("starts_first") for mark in item.iter_markers("slow")))


def pytest_collection_finish():
    # Typer would build all the commands anew for each one that a test runs.
    typer.main.get_command = cache(typer.main.get_command)
    # The modules and tests live to the end, so the garbage collector need not look through them again and again.
    gc.collect()
    gc.freeze()


def pytest_sessionfinish():
    forks.stop_servers()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI") and NO_SHARED_MEDIA not in str(report.longrepr):
        report.outcome, report.longrepr = "failed", f"CI must run every test: {report.longrepr}"
    return report


@pytest.fixture
def tmp_path(request, tmp_path_factory):
    """Replaces pytest's own, which lists the folders of all earlier tests to find a number for the next."""
    name = re.sub(r"\W", "_", request.node.name)[:24]
    return Path(mkdtemp(prefix=f"{name}-", dir=tmp_path_factory.getbasetemp()))


@pytest.fixture(autouse=True)
def in_a_folder_with_a_rig(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ELSCENE_DEBUG", "1")
    monkeypatch.setenv("ELSCENE_CACHE", str(tmp_path_factory.getbasetemp() / "cache"))
    monkeypatch.setenv("XDG_STATE_HOME", mkdtemp(prefix="state-", dir=tmp_path_factory.getbasetemp()))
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
def set_time_zone():
    with pytest.MonkeyPatch.context() as patch:

        def set_zone(name):
            patch.setenv("TZ", name)
            time.tzset()

        yield set_zone
    time.tzset()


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
    def start(*options, forked=True, **more):
        served = Served(*options, forked=forked, **more)
        held.callback(served.kill)
        return served

    return start


@pytest.fixture
def network():
    """Puts the test in a network namespace of its own. List it before any fixture that should be in there too."""
    with private_network() as made:
        yield made


@pytest.fixture
def capture(network):
    with capturing(network) as made:
        yield made


@pytest.fixture
def start_qlc(network):
    with ExitStack() as stack:
        yield lambda *bridges: stack.enter_context(lighting_peers.qlc_bridge(network, *bridges))


@pytest.fixture
def start_ola(network):
    with ExitStack() as stack:
        yield lambda **universes: stack.enter_context(lighting_peers.ola(network, **universes))


@pytest.fixture
def start_firefox(network):
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(watched_firefox(**options))


@pytest.fixture(scope="session")
def shared_browser():
    with closing(SharedBrowser()) as shared:
        yield shared


@pytest.fixture(autouse=True)
def with_no_browser_unless_asked_for(request, shared_browser):
    """`asyncio.run` fails in this thread for as long as the browser is open."""
    if "browser" not in request.fixturenames:
        shared_browser.close()


@pytest.fixture
def browser(shared_browser):
    """Tests that follow each other share it, and each has a context of its own."""
    if not CHROMIUM:
        pytest.skip("needs Chromium")
    return shared_browser.open()


@pytest.fixture
def phone(browser):
    with watched_page(browser, viewport=PHONE, has_touch=True, is_mobile=True) as watched:
        yield watched


@pytest.fixture
def page(browser):
    with watched_page(browser) as watched:
        yield watched
