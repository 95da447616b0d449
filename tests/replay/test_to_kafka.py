"""A paced replay of a vendor's file into real Kafka."""

from tests.replay.invented import LEAN
from tests.replay.support import save
from tests.support.books import write_book
from tests.support.commands import running, streamer
from tests.support.live import outsider


def test_the_live_service_gets_the_prints_that_count(tmp_path, broker_env):
    book, ticks = write_book(tmp_path / "book"), save(tmp_path, "20240325_a_Trade_Tick.csv", LEAN)
    service = running("run", "-c", book, "--clock", "event", log=tmp_path / "log", env=broker_env)
    with outsider(broker_env) as client, service:
        options = ("--to-kafka", "--speed", "30", "--to", "2024-03-25T13:31:00Z")
        assert "sent 1, left out 7" in streamer("replay", "-c", book, ticks, *options, env=broker_env).stderr
        # 5 A at 101.5 and 10 B at 50.
        assert client.wait(ts="2024-03-25T13:31:00Z")["level"] == 1007.5
