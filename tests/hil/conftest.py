import pytest

from tests.hil.recordings import run_cycles


@pytest.fixture(scope="session")
def run():
    return run_cycles()
