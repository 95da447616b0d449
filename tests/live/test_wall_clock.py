"""`streamer run` on the wall clock, with an index that ticks every second of every day."""

import json
import random
import re
import signal
import subprocess
import time
from datetime import UTC, datetime, timedelta

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete

from tests.replay.support import run
from tests.support.commands import running, wait_for
from tests.support.live import log_entries, outsider
from tests.support.servers import Postgres
from tests.support.wall_clock import ticking_book

SECOND = 10**9


def trade(symbol, price, ago_s=0.0):
    return {"symbol": symbol, "ts": time.time_ns() - int(ago_s * SECOND), "price": price}


def next_levels(client, count, meanwhile=lambda: None, **fields):
    """Wait for that many levels in a row that have these fields, and are stamped later than now."""
    levels, now = client.follow("index.levels"), datetime.now(UTC)

    def found():
        meanwhile()
        later = [level for level in levels if datetime.fromisoformat(level["ts"]) > now]
        runs = (later[end - count : end] for end in range(count, len(later) + 1))
        return next((run for run in runs if all(fields.items() <= ({"late": False} | m).items() for m in run)), None)

    return wait_for(found, f"{count} levels with {fields}")


def assert_every_second_once(levels):
    times = [datetime.fromisoformat(level["ts"]) for level in levels]
    assert times == [times[0] + timedelta(seconds=n) for n in range(len(levels))]
    assert [level["seq"] for level in levels] == list(range(1, len(levels) + 1))


@pytest.fixture
def client(broker_env):
    with outsider(broker_env) as client:
        client.create("market.ticks", 2)
        yield client


def test_it_catches_up_publishes_on_time_carries_prices_and_doubts_a_silent_feed(tmp_path, broker_env, client):
    book = ticking_book(tmp_path / "book", silence="3s")
    client.send(trade("A", 104, 3), trade("A", 101, 1), trade("B", 50, 1))
    with running("run", "-c", book, log=tmp_path / "log", env=broker_env):
        first = client.wait(seq=1)
        assert (first["level"], first["high"], first["status"]) == (1005, 1020, "firm")

        client.send(trade("B", 51))
        carried = next_levels(client, 4, level=1015, late=False)
        assert all(timedelta(0) < level["_arrived"] - datetime.fromisoformat(level["ts"]) for level in carried)
        next_levels(client, 1, level=1015, status="indicative")
        next_levels(client, 1, lambda: client.send(trade("B", 52)), level=1025, status="firm")
    assert_every_second_once(client.follow("index.levels"))


def test_a_standby_takes_over_and_publishes_the_missed_boundaries_late(tmp_path, broker_env, client):
    book = ticking_book(tmp_path / "book")
    with running("run", "-c", book, log=tmp_path / "first", env=broker_env) as first:
        client.send(trade("A", 101), trade("B", 50))
        next_levels(client, 1, level=1005)
        with running("run", "-c", book, log=tmp_path / "second", env=broker_env):
            wait_for(lambda: log_entries(tmp_path / "second", "standing by"), "the second worker to stand by")
            first.kill()
            client.send(missed := trade("A", 102))
            next_levels(client, 2, level=1010, late=False)

    levels = client.follow("index.levels")
    assert_every_second_once(levels)
    moved = next(level for level in levels if level["level"] == 1010)
    assert (datetime.fromisoformat(moved["ts"]).timestamp(), moved["late"]) == (-(-missed["ts"] // SECOND), True)


def test_a_stalled_partition_makes_levels_indicative_until_it_moves(tmp_path, broker_env, client):
    book = ticking_book(tmp_path / "book", settings='service.stall = "2s"')
    stuck = client.producer(transactional_id=client.prefix + "feed")
    with running("run", "-c", book, log=tmp_path / "log", env=broker_env):
        client.send(trade("A", 101), trade("B", 50))
        next_levels(client, 1, status="firm")
        client.run(stuck.begin_transaction())
        client.send(trade("A", 102), producer=stuck)
        next_levels(client, 2, level=1005, status="indicative", late=False)
        client.run(stuck.commit_transaction())
        next_levels(client, 1, level=1010, status="firm")
    assert log_entries(tmp_path / "log", "input is not moving; rebuilding the consumer")


def test_kafka_output_does_not_wait_for_mqtt_which_is_current_on_its_return(
    tmp_path, broker_env, client, own_mosquitto
):
    book = ticking_book(tmp_path / "book")
    definition = book / "indices/test.toml"
    (book / "indices/quiet.toml").write_text(definition.read_text().replace('"T"', '"Q"') + 'publish = "on_change"')
    with (book / "compositions.csv").open("a+") as file:
        file.write((book / "compositions.csv").read_text().splitlines()[1].replace("test", "quiet"))

    def retained(ticker):
        topic = f"{broker_env['STREAMER_NAMESPACE']}/index/{ticker}"
        address = ["-h", own_mosquitto.host, "-p", str(own_mosquitto.port)]
        heard = subprocess.run(["mosquitto_sub", *address, "-t", topic, "-C", "1", "-W", "1"], capture_output=True)
        return json.loads(heard.stdout or "{}").get("level")

    with running("run", "-c", book, log=tmp_path / "log", env=broker_env | {"STREAMER_MQTT": own_mosquitto.address}):
        wait_for(lambda: retained("Q") == 1000, "a first level on MQTT")
        own_mosquitto.kill()
        client.send(trade("A", 101))
        client.wait(ticker="Q", level=1010)
        next_levels(client, 3, level=1005, late=False)
        own_mosquitto.start()
        wait_for(lambda: (retained("Q"), retained("T")) == (1010, 1005), "current values on MQTT")


def test_outages_of_kafka_and_the_ledger_heal_and_never_hold_up_a_stop(tmp_path, broker_env, own_kafka):
    env = broker_env | {"STREAMER_KAFKA": own_kafka.address}
    book, log = ticking_book(tmp_path / "book"), tmp_path / "log"
    with (
        Postgres() as postgres,
        outsider(env) as client,
        running("run", "-c", book, log=log, env=env | {"STREAMER_LEDGER": postgres.create_database()}) as process,
    ):
        next_levels(client, 1)
        postgres.stop()
        client.send(trade("A", 101) | {"type": "close"})
        wait_for(lambda: log_entries(log, "the ledger is unavailable"), "the outage to be noticed")
        next_levels(client, 2, level=1005, late=False)
        postgres.start()
        wait_for(lambda: log_entries(log, "the ledger is back"), "the ledger to be used again")

        own_kafka.kill()
        own_kafka.start()
        next_levels(client, 2, level=1005, late=False)
        assert_every_second_once(client.follow("index.levels"))
        reasons = {reason for level in client.follow("index.levels") for reason in level.get("reasons", ())}
        assert reasons == {"low_live_weight", "early_close"}

        own_kafka.kill()
        process.send_signal(signal.SIGTERM)
        assert process.wait(30) == 0


def test_audit_rebuilds_late_and_unordered_ticks_and_catches_a_forgery(tmp_path, broker_env, client, monkeypatch):
    book, draw = ticking_book(tmp_path / "book"), random.Random(7)

    def send_jumbled():
        # Any of these may become the guard's reference, so all are within its 15% of the last prices.
        for _ in range(10):
            client.send(trade("A", draw.uniform(97, 105), draw.uniform(0, 3)), trade("B", draw.uniform(49, 52), -0.5))

    with running("run", "-c", book, log=tmp_path / "log", env=broker_env) as process:
        client.wait(seq=1)
        next_levels(client, 5, send_jumbled)
        client.send(last := trade("A", 110, -0.01), trade("B", 55, -0.6))
        (level,) = next_levels(client, 1, level=1100)
        process.terminate()
        process.wait(30)
    day, archive = level["ts"][:10], tmp_path / "day.parquet"
    for name, value in broker_env.items():
        monkeypatch.setenv(name, value)

    def command(*arguments, status=0):
        return run(*arguments, "-c", book, status=status)

    audited = command("audit", "--date", day)
    matched = int(re.search(r"(\d+) intraday levels and 0 closes match; 0 differ", audited.err)[1])
    client.wait(seq=matched)
    assert matched == len(client.follow("index.levels"))
    members = command("explain", "T", "--at", level["ts"]).rows
    assert [(m["symbol"], m["price"], m["source"], m["shares"], m["contribution"], m["divisor"]) for m in members] == [
        ("A", "110.0", "trade", "5.0", "550.0", "1.0"),
        ("B", "55.0", "trade", "10.0", "550.0", "1.0"),
    ]
    assert members[0]["time"].endswith(f"{last['ts'] % SECOND:09d}Z")
    command("record", "--date", day, "--out", archive)

    forged = {name: value for name, value in level.items() if name[0] != "_"} | {"level": 1100.01}
    client.send(forged, topic="index.levels")
    (difference,) = command("audit", "--date", day, status=1).rows
    assert (difference["ts"], difference["ticker"]) == (level["ts"], "T")

    def drop(topic):
        places = (TopicPartition(client.prefix + topic, each) for each in range(client.partitions(topic)))
        everything = {place: RecordsToDelete(-1) for place in places}
        client.admin(lambda admin: admin.delete_records(everything))

    drop("index.levels")
    assert "has levels that Kafka no longer holds" in command("record", "--date", day, "--out", archive, status=2).err
    drop("market.ticks")
    assert "Kafka no longer holds offsets" in command("audit", "--date", day, status=2).err
    assert "Kafka no longer holds offsets" in command("explain", "T", "--at", level["ts"], status=2).err
    assert command("audit", "--date", day, "--archive", archive).err == audited.err
    assert command("explain", "T", "--at", level["ts"], "--archive", archive).rows == members
