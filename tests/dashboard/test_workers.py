"""Health and status of real workers, side by side."""

import json
import socket
import subprocess
import time
from contextlib import ExitStack

from tests.dashboard.support import get, get_json, metrics, probe, serving
from tests.support.books import write_book
from tests.support.commands import streamer, wait_for
from tests.support.live import outsider
from tests.support.servers import free_port
from tests.support.wall_clock import ticking_book


def shards_owned(worker):
    return metrics(worker[1])["streamer_shards_owned"]


def test_a_standby_is_healthy_and_a_silent_feed_is_not_ready(tmp_path, broker_env):
    book = ticking_book(tmp_path / "book", silence="3s")
    with ExitStack() as stack:
        _, dashboard = stack.enter_context(serving("monitor", "--port", 0, log=tmp_path / "monitor", env=broker_env))
        # Neither is given a port, so at most one gets the default.
        workers = [stack.enter_context(serving("run", "-c", book, log=tmp_path / n, env=broker_env)) for n in "ab"]

        def roles():
            heard = get_json(dashboard + "api/operations")["workers"]
            return sorted(worker["role"] for worker in heard)

        wait_for(lambda: roles() == ["active", "standby"], "a worker and a standby")
        # A worker is active from when it is given its shard, and owns it only once it has connected.
        wait_for(lambda: sorted(map(shards_owned, workers)) == [0, 1], "the shard to be taken up")
        (_, standby), (process, active) = sorted(workers, key=shards_owned)
        wait_for(lambda: probe(active + "readyz") == (503, {"silent_feed"}), "the silence to be noticed")
        wait_for(lambda: probe(active + "healthz") == (200, {"silent_feed"}), "health despite the silence")
        assert probe(standby + "healthz") == probe(standby + "readyz") == (200, set())
        wait_for(lambda: get_json(dashboard + "api/overview")["counts"] == {"indicative": 1}, "doubt on the page")

        with outsider(broker_env) as client:

            def tick():
                client.send({"symbol": "A", "ts": time.time_ns(), "price": 101})

            def is_live_again():
                page = get_json(dashboard + "api/overview")
                return page["counts"] == {"partial": 1} and page["summary"]["state"] != "offline"

            wait_for(lambda: tick() or get(active + "readyz")[0] == 200, "readiness")
            process.terminate()
            assert process.wait(30) == 0
            wait_for(lambda: roles() == ["active", "stopped"], "the standby to take over")
            wait_for(lambda: tick() or is_live_again(), "levels again")


def test_on_the_event_clock_old_times_are_live_and_two_shards_count_each_tick_once(tmp_path, broker_env, mosquitto):
    book = write_book(tmp_path / "book", {"streamer.toml": "[service]\nshards = 2"})
    with (
        serving("monitor", "--port", 0, log=tmp_path / "monitor", env=broker_env) as (_, dashboard),
        serving("run", "-c", book, "--clock", "event", "--port", 0, log=tmp_path / "run", env=broker_env) as (_, url),
        outsider(broker_env) as client,
    ):
        wait_for(lambda: get(url + "readyz")[0] == 200, "readiness before any event")
        # A level that the dashboard gets only as a retained message has no age.
        wait_for(lambda: get_json(dashboard + "api/overview")["tickers"], "the dashboard to hear the directory")
        trades = [{"symbol": symbol, "ts": "2024-03-25T14:00:01Z", "price": p} for symbol, p in (("A", 102), ("B", 51))]
        client.send(*trades, b"not json")
        client.clock("2024-03-25T14:00:30Z")

        def rows():
            page = get_json(dashboard + "api/overview")
            return page["counts"] == {"firm": 1} and page["rows"]

        (row,) = wait_for(rows, "a live level")
        subscribe = ["mosquitto_sub", "-h", mosquitto.host, "-p", str(mosquitto.port), "-C", "1", "-W", "60", "-t"]
        roster = subprocess.check_output([*subscribe, broker_env["STREAMER_NAMESPACE"] + "/streamer/tickers/+"])
        assert json.loads(roster) == {"page": 0, "pages": 1, "tickers": ["T"]}
        assert row["level"] == 1020 and row["age"] < 90
        for shard in (0, 1):
            client.wait("index.heartbeats", shard=shard, through="2024-03-25T14:00:30Z")

        def rejects():
            return sum(count for name, count in metrics(url).items() if name.startswith("streamer_rejects_total"))

        assert wait_for(rejects, "the reject to be committed") == 1
        figures = metrics(url)
        assert figures["streamer_levels_published_total"] == 2  # 14:00:15 and 14:00:30
        assert figures["streamer_shards_owned"] == figures["streamer_ticks_total"] == 2


def test_a_worker_that_cannot_reach_kafka_is_not_healthy(tmp_path):
    env = {name: f"127.0.0.1:{free_port()}" for name in ("STREAMER_KAFKA", "STREAMER_MQTT")}
    env["STREAMER_METRICS_PORT"] = str(port := free_port())
    with serving("run", "-c", write_book(tmp_path / "book"), log=tmp_path / "log", env=env) as (_, url):
        assert url.endswith(f":{port}/")
        wait_for(lambda: probe(url + "healthz") == (503, {"outage", "mqtt"}), "the outage")
        assert metrics(url)["streamer_healthy"] == metrics(url)["streamer_levels_published_total"] == 0


def test_a_port_that_was_asked_for_and_is_taken_is_an_error(tmp_path, broker_env):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = streamer("run", "-c", write_book(tmp_path), "--port", port, env=broker_env, status=2)
    assert f"cannot listen on 127.0.0.1:{port}" in done.stderr
