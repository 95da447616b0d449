"""Ticks per CPU second through Kafka to published levels: 20,000 symbols, 100 indices of 500 members.

The ticks are already in the topic, 120,000 to each second of their own time. Each contestant runs in a fresh
process, and its start-up is left out.
"""

import asyncio
import json
import os
import subprocess
import sys
from collections import defaultdict
from functools import partial
from statistics import median

import numpy as np
import pyarrow as pa
from aiokafka import TopicPartition

from benchmarks import jvm_peers, synthetic
from benchmarks.ingest_feeds import (
    AVRO,
    MAPPED,
    PARTITIONS,
    PER_SECOND,
    Feed,
    as_arrow,
    as_avro,
    as_json,
    as_mapped,
    end_ns,
)
from benchmarks.measure import Stopwatch, in_fresh_process, print_ratio
from benchmarks.service import shard_loop
from streamer.compiled.loading import LOADER
from streamer.feed.kafka.client import new_consumer, started
from streamer.feed.kafka.fetcher import FETCH_BYTES
from streamer.feed.kafka.topics import ensure_topics
from streamer.model.times import SECOND_NS, format_instant
from streamer.service.memory import tune_memory
from streamer.service.runtime import run_async

INDICES, MEMBERS = 100, 500
# Each feed, and how many times 15 seconds of it there are.
FEEDS = {
    "JSON": (Feed(as_json), 7),
    "JSON in batches of 50": (Feed(as_json, 50), 5),
    "mapped JSON": (Feed(as_mapped, description=MAPPED), 3),
    "Avro": (Feed(as_avro, description=AVRO), 3),
    "Arrow": (Feed(as_arrow), 12),
}
UNCOMPILED, BARE = "streamer, JSON, not compiled", "A bare fetch-and-unpack loop, Arrow"


def ours(folder, settings, seconds):
    async def measure():
        async with shard_loop(folder, settings, on_wall=False) as (loop, stop):
            began = []
            loop.on_open.append(lambda: began.append((Stopwatch(), loop.inbox.events_read)))
            loop.on_commit.append(lambda _: loop.engine.time_ns >= end_ns(seconds) and stop.set())
            await loop.run(stop)
            watch, read_before = began[0]
            assert loop.tally.used >= seconds * PER_SECOND
            return (loop.inbox.events_read - read_before) / watch.read()[1]

    assert LOADER.wait() or os.environ["STREAMER_NO_COMPILE"]
    return run_async(measure())


def ours_uncompiled(*arguments):
    os.environ["STREAMER_NO_COMPILE"] = "1"
    return ours(*arguments)


def bare_arrow(_folder, settings, seconds):
    async def measure():
        tune_memory()
        async with started(new_consumer(settings, max_partition_fetch_bytes=FETCH_BYTES)) as consumer:
            consumer.assign(partitions := [TopicPartition(settings.topics.ticks, n) for n in range(PARTITIONS)])
            for partition in partitions:
                consumer.seek(partition, 0)
            watch, count = Stopwatch(), 0
            while count < seconds * PER_SECOND:
                for records in (await consumer.getmany(timeout_ms=100)).values():
                    count += sum(len(pa.ipc.open_stream(each.value).read_all()) for each in records if each.headers)
            return count / watch.read()[1]

    return run_async(measure())


def jvm_peer(class_path, kind, _folder, settings, seconds):
    return jvm_peers.ticks_per_cpu_second(class_path, kind, settings, seconds * PER_SECOND)


def peer(python, name, folder, settings, seconds):
    job = [settings.kafka.servers, settings.topics.ticks, settings.topics.levels, folder / "job.npz", end_ns(seconds)]
    command = [python, "-W", "ignore", "-m", f"benchmarks.peers.{name}_job", *map(str, job)]
    _, cpu_seconds = json.loads(subprocess.run(command, capture_output=True, check=True).stdout.splitlines()[-1])
    return seconds * PER_SECOND / cpu_seconds


async def published(settings, through_ns):
    """The levels on the topic, up to a boundary."""
    levels, wanted = {}, INDICES * ((through_ns - synthetic.OPEN_NS) // (15 * SECOND_NS))
    async with started(new_consumer(settings, auto_offset_reset="earliest")) as consumer:
        consumer.assign([TopicPartition(settings.topics.levels, n) for n in range(PARTITIONS)])
        while len(levels) < wanted:
            message = json.loads((await asyncio.wait_for(consumer.getone(), 30)).value)
            if message["ts"] <= format_instant(through_ns):
                levels[message["ts"], message["ticker"]] = message["level"]
    return levels


def has_peers(python):
    return (
        python
        and python.exists()
        and not subprocess.run([python, "-c", "import bytewax, quixstreams"], capture_output=True).returncode
    )


def contestants_of(bench):
    """By name: the feed that each reads, how many seconds of it (or None for all), and what measures it."""
    found = {f"streamer, {feed}": (feed, None, partial(in_fresh_process, ours)) for feed in FEEDS}
    found[UNCOMPILED] = ("JSON", 15, partial(in_fresh_process, ours_uncompiled))
    found[BARE] = ("Arrow", None, partial(in_fresh_process, bare_arrow))
    if class_path := jvm_peers.build(bench.folder / "jvm"):
        for feed in ("JSON", "JSON in batches of 50"):
            for name, kind in jvm_peers.KINDS.items():
                found[f"{name}, {feed}"] = (feed, None, partial(jvm_peer, class_path, kind))
    else:
        print("  STREAMER_REFERENCE_DATA has no peers/, so Flink, Kafka Streams and the Java consumer are left out")
    if has_peers(bench.peers):
        found["Bytewax, JSON"] = ("JSON", 15, partial(peer, bench.peers, "bytewax"))
        found["Quix Streams, JSON"] = ("JSON", 15, partial(peer, bench.peers, "quix"))
    else:
        print("  Bytewax and Quix Streams are not installed, and are left out")
    return found


def run(bench):
    native = synthetic.write_book(bench.folder / "ingest", INDICES, MEMBERS)
    positions, shares = synthetic.holdings(INDICES, MEMBERS)
    names = np.array(synthetic.symbols().to_pylist())
    np.savez(native / "job.npz", symbols=names, closes=synthetic.closes(), positions=positions, shares=shares)
    filled = {}
    for name, (feed, boundaries) in FEEDS.items():
        seconds = 15 * (max(1, boundaries // 3) if bench.quick else boundaries)
        feed.fill(settings := bench.settings(), seconds)
        filled[name] = feed.book(native, bench.folder / name), settings.topics.ticks, seconds

    contestants, measured, levels = contestants_of(bench), defaultdict(list), {}
    for _ in range(1 if bench.quick else 2):
        for name, (feed, some_seconds, contestant) in contestants.items():
            folder, topic, seconds = filled[feed]
            seconds, settings = some_seconds or seconds, bench.settings(topic)
            run_async(ensure_topics(settings))
            measured[name].append(contestant(folder, settings, seconds))
            print(f"    {name}: {measured[name][-1]:,.0f}", file=sys.stderr, flush=True)
            if name.startswith(("streamer", "Bytewax", "Quix")):
                for key, level in run_async(published(settings, end_ns(seconds))).items():
                    assert levels.setdefault(key, level) == level, f"{name} disagrees on the level of {key}"

    for name, rates in measured.items():
        print(f"  {name:46}{median(rates):12,.0f} ticks a CPU second ({min(rates):,.0f} to {max(rates):,.0f})")
    print(f"  all {len(levels)} levels agree")
    report({name: median(rates) for name, rates in measured.items()})


def report(rates):
    print_ratio("Arrow against the bare loop", rates["streamer, Arrow"] / rates[BARE], at_least=0.6)
    if "Flink, JSON" not in rates:
        return
    # The JVM's programs read only plain JSON, so that is the baseline for mapped fields and Avro too.
    for feed, target in {"JSON": 2, "JSON in batches of 50": 1, "mapped JSON": 1, "Avro": None}.items():
        theirs = {name: rates.get(f"{name}, {feed}", rates[f"{name}, JSON"]) for name in jvm_peers.KINDS}
        plain, rate = theirs.pop("A plain Java consumer"), rates[f"streamer, {feed}"]
        print_ratio(f"{feed} against the faster of Flink and Kafka Streams", rate / max(theirs.values()), target)
        print_ratio(f"{feed} against the plain Java consumer", rate / plain)
