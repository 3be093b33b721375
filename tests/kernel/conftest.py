import pytest

from tests.kernel.bench import open_bench


@pytest.fixture(scope="session")
def booted_bench(tmp_path_factory):
    with open_bench(tmp_path_factory.mktemp("kernel").resolve()) as bench:
        yield bench


@pytest.fixture
def bench(booted_bench):
    """The one guest, with a fresh board."""
    board = booted_bench.board
    yield booted_bench
    booted_bench.clear()
    assert board.abuses == []


@pytest.fixture
def board(bench):
    return bench.board
