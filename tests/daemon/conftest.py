import os
import time
from contextlib import ExitStack

import pytest

from tests.support.brokers import Broker, Observer, Served
from tests.support.vigil import Vigil

# Central European time by its rule, which needs no zone database.
BERLIN = "CET-1CEST,M3.5.0,M10.5.0/3"


@pytest.fixture(autouse=True)
def in_berlin_with_no_broker_named():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", BERLIN)
        for name in [name for name in os.environ if name.startswith("ELSCENE_") and name != "ELSCENE_DEBUG"]:
            patch.delenv(name)
        time.tzset()
        yield
    time.tzset()


@pytest.fixture
def vigil():
    world = Vigil()
    yield world
    world.close()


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
