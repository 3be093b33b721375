from itertools import count
from pathlib import Path

import pytest

from tests.support.boards import CPlayer, PythonPlayer
from tests.support.shows import save


@pytest.fixture
def export(run):
    """Exports scene text, or a file, and returns the new folder."""
    numbers = count()

    def export_show(show, target, *options):
        folder = Path(f"board{next(numbers)}")
        path = show if isinstance(show, Path) else save(show, rig=False)
        outcome = run("export", path, "--target", target, "-o", folder, *options)
        assert outcome.status == 0, outcome.err
        return folder

    return export_show


@pytest.fixture(params=[CPlayer, PythonPlayer], ids=["c", "micropython"])
def player_for(request, export):
    """Exports scene text for each of the two players in turn. That in C is built with the sanitizers."""
    return lambda show, *options: request.param(export(show, request.param.target, *options))
