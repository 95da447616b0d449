import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

pytest_plugins = ["tests.support.servers"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real cases, tick files and rulebooks, which is not part of the project."""
    folder = os.environ.get("STREAMER_REFERENCE_DATA")
    if not folder or not (Path(folder) / "cases").is_dir():
        pytest.skip("set STREAMER_REFERENCE_DATA to the folder that holds cases/ and tick-files/")
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def _own_environment(monkeypatch):
    """Tests never reach the brokers or ledger that a developer's shell points to."""
    for name in list(os.environ):
        if name.startswith("STREAMER_") and name not in ("STREAMER_REFERENCE_DATA", "STREAMER_CACHE"):
            monkeypatch.delenv(name)
    # Nor a vendor, with or without the developer's key. Nothing listens on port 1.
    for name in list(os.environ):
        if name.startswith(("APCA_", "ALPACA_", "FINNHUB_", "MASSIVE_", "POLYGON_")):
            monkeypatch.delenv(name)
    for vendor in ("ALPACA", "FINNHUB", "MASSIVE"):
        monkeypatch.setenv(f"STREAMER_{vendor}_URL", "ws://127.0.0.1:1")


@pytest.fixture(autouse=True)
def _no_loading_midway(monkeypatch):
    """The ticks of earlier tests would add up, and switch this process to the compiled reader at any moment."""
    monkeypatch.setattr("streamer.compiled.loading.LOADER.count", lambda _: None)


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
