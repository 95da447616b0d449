import pytest


@pytest.fixture
def registry():
    from tests.feed.registry import Registry

    with Registry() as server:
        yield server


@pytest.fixture(scope="session")
def loops():
    """The compiled loops. With a cold cache they are compiled first."""
    from streamer.compiled.loading import Loader

    loaded = Loader().wait()
    assert loaded
    return loaded


@pytest.fixture
def compiled(loops, monkeypatch):
    """The test's readers use them from the first record."""
    monkeypatch.setattr("streamer.compiled.loading.LOADER.loops", loops)
