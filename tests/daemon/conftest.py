import os

import pytest

KEPT = ("ELSCENE_DEBUG", "ELSCENE_CACHE")
# Central European time by its rule, which needs no zone database.
BERLIN = "CET-1CEST,M3.5.0,M10.5.0/3"


@pytest.fixture(autouse=True)
def in_berlin_with_no_broker_named(set_time_zone, monkeypatch):
    set_time_zone(BERLIN)
    for name in [name for name in os.environ if name.startswith("ELSCENE_") and name not in KEPT]:
        monkeypatch.delenv(name)
