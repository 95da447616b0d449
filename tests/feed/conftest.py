import pytest


@pytest.fixture
def registry():
    from tests.feed.registry import Registry

    with Registry() as server:
        yield server
