import json

import pytest

from tests.support.shows import save


@pytest.fixture
def warnings(run):
    def check(text, code=None):
        outcome = run("check", save(text), "--json")
        found = [json.loads(line) for line in outcome.out.splitlines()]
        assert outcome.status == 0, found
        return [each for each in found if code in (None, each["code"])]

    return check
