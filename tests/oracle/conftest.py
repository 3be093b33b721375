from zoneinfo import ZoneInfo

import pytest


@pytest.fixture(autouse=True)
def move_to(set_time_zone):
    """Sets the system's time zone and returns it. Until then it is one that is no whole number of hours from UTC."""

    def set_zone(name):
        set_time_zone(name)
        return ZoneInfo(name)

    set_zone("Asia/Kathmandu")
    return set_zone
