import os
import time

import pytest

KEPT = ("ELSCENE_DEBUG", "ELSCENE_CACHE")
# Central European time by its rule, which needs no zone database.
BERLIN = "CET-1CEST,M3.5.0,M10.5.0/3"


@pytest.fixture(autouse=True)
def in_berlin_with_no_broker_named():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", BERLIN)
        for name in [name for name in os.environ if name.startswith("ELSCENE_") and name not in KEPT]:
            patch.delenv(name)
        time.tzset()
        yield
    time.tzset()
