import gc

import psycopg

from streamer.ledger.database import Ledger
from streamer.model.settings import Settings
from tests.support.commands import wait_for


def test_a_dropped_ledger_gives_back_its_connection_without_a_collection(postgres_url, tmp_path):
    count = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database()"
    gc.disable()
    try:
        for _ in range(3):
            with Ledger(Settings(ledger={"url": postgres_url}), tmp_path).writing():
                pass
        with psycopg.connect(postgres_url, autocommit=True) as own:
            wait_for(lambda: own.execute(count).fetchone() == (1,), "only this connection to be left", 10)
    finally:
        gc.enable()
