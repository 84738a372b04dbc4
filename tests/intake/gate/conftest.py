import pytest

from annuity.intake.gate import suites


@pytest.fixture(autouse=True, scope="module")
def library_stopped_afterwards():
    """Once started it judges every load, which would slow all later tests."""
    yield
    suites._stop()
