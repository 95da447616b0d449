"""Fixtures that start real servers. Where one is not installed, they skip and name what to install."""

import shutil
import uuid
from contextlib import contextmanager

import pytest

from tests.support.kafka_server import Kafka
from tests.support.mosquitto_server import Mosquitto
from tests.support.postgres_server import Postgres
from tests.support.processes import NotInstalled, free_port

__all__ = ["Kafka", "Mosquitto", "Postgres", "free_port"]


@contextmanager
def _running(server_class, *arguments, **options):
    try:
        with server_class(*arguments, **options) as server:
            yield server
    except NotInstalled as missing:
        pytest.skip(str(missing))


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    """Shared between tests: use topics of your own (see `broker_env`) and never stop it."""
    with _running(Kafka, tmp_path_factory.mktemp("kafka")) as server:
        yield server


@pytest.fixture(scope="session")
def mosquitto(tmp_path_factory):
    """Shared between tests, like `kafka`."""
    with _running(Mosquitto, tmp_path_factory.mktemp("mosquitto"), drops=False) as server:
        yield server


@pytest.fixture
def own_kafka(tmp_path_factory):
    """Started for this test alone, which may stop, kill and restart it."""
    with _running(Kafka, tmp_path_factory.mktemp("kafka")) as server:
        yield server


@pytest.fixture
def own_mosquitto(tmp_path_factory):
    """Started for this test alone, like `own_kafka`."""
    with _running(Mosquitto, tmp_path_factory.mktemp("mosquitto")) as server:
        yield server


@pytest.fixture(scope="session")
def postgres():
    with _running(Postgres) as server:
        yield server


@pytest.fixture
def postgres_url(postgres):
    """An empty database for this test alone."""
    return postgres.create_database()


@pytest.fixture
def broker_env(kafka, mosquitto):
    """Variables that point the product at the shared brokers, under a namespace that no other test uses."""
    return {
        "STREAMER_KAFKA": kafka.address,
        "STREAMER_MQTT": mosquitto.address,
        "STREAMER_NAMESPACE": f"t{uuid.uuid4().hex[:12]}",
    }


@pytest.fixture(scope="session")
def chromium():
    """The browser's path, for Playwright's `executable_path`."""
    for name in ("chromium", "chromium-browser", "google-chrome"):
        if path := shutil.which(name):
            return path
    pytest.skip("chromium not found: install Chromium (apt install chromium)")
