"""From a boundary to Kafka's last acknowledgement, for 30,000 levels, on the wall clock.

Ours includes valuing them, the journal, the checkpoint and the transaction. The grace is set to zero.
"""

import asyncio
import itertools
import multiprocessing
import time
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import orjson

from benchmarks import synthetic
from benchmarks.measure import in_fresh_process, print_ratio
from benchmarks.service import shard_loop
from streamer.feed.kafka.client import new_producer, started
from streamer.feed.kafka.tick_producer import open_sender
from streamer.feed.kafka.topics import ensure_topics
from streamer.model.times import SECOND_NS, format_instant
from streamer.service.memory import tune_memory
from streamer.service.runtime import run_async

PARTITIONS, WARM_UP, BURSTS_PER_SECOND = 4, 3, 20
LOADS = {"with 1,000 ticks/s": 1_000, "with 100,000 ticks/s": 100_000}


def ours(folder, settings, boundaries):
    async def measure():
        delays = []

        def committed(output):
            if (output.levels and output.levels[0].ts_ns > loop.clock.now_ns() - 1.5 * SECOND_NS) or delays:
                delays.extend((time.time_ns() - ts_ns) / SECOND_NS for ts_ns in {each.ts_ns for each in output.levels})
            if len(delays) >= boundaries + WARM_UP:
                stop.set()

        async with shard_loop(folder, settings, on_wall=True) as (loop, stop):
            loop.on_commit.append(committed)
            await loop.run(stop)
        return delays[WARM_UP:]

    return run_async(measure())


def bare(settings, count, boundaries):
    async def measure():
        tune_memory()
        tickers, delays = [f"I{number}P" for number in range(count)], []
        async with started(new_producer(settings)) as producer:
            for seq in range(boundaries + WARM_UP):
                figures = np.random.default_rng(seq).uniform(990, 1010, (5, count)).round(2)
                await asyncio.sleep(0.5)
                began, ts, sent = time.perf_counter(), format_instant(time.time_ns() // SECOND_NS * SECOND_NS), []
                batches = [producer.create_batch() for _ in range(PARTITIONS)]
                for number, (ticker, level, opened, high, low, close) in enumerate(
                    zip(tickers, *figures.tolist(), strict=True)
                ):
                    value = orjson.dumps(
                        {"ticker": ticker, "ts": ts, "seq": seq, "type": "intraday", "status": "firm", "level": level,
                         "currency": "USD", "open": opened, "high": high, "low": low, "previous_close": close,
                         "live_weight": 1.0}
                    )  # fmt: skip
                    key, at = ticker.encode(), number % PARTITIONS
                    if batches[at].append(key=key, value=value, timestamp=None) is None:
                        sent.append(await producer.send_batch(batches[at], settings.topics.levels, partition=at))
                        batches[at] = producer.create_batch()
                        batches[at].append(key=key, value=value, timestamp=None)
                for at, batch in enumerate(batches):
                    sent.append(await producer.send_batch(batch, settings.topics.levels, partition=at))
                await asyncio.gather(*sent)
                delays.append(time.perf_counter() - began)
        return delays[WARM_UP:]

    return run_async(measure())


def feed(settings, per_second):
    async def send():
        span_ns = SECOND_NS // BURSTS_PER_SECOND
        burst = synthetic.trades(per_second // BURSTS_PER_SECOND * 40, 0, span_ns)
        async with open_sender(settings) as sender:
            for number in itertools.count():
                await asyncio.sleep((span_ns - time.time_ns() % span_ns) / SECOND_NS)
                part = burst.take(np.arange(number % 40, len(burst), 40))
                await sender.send(replace(part, ts_ns=part.ts_ns + time.time_ns() - span_ns))

    run_async(send())


@contextmanager
def feeding(settings, per_second):
    feeder = multiprocessing.get_context("spawn").Process(target=feed, args=(settings, per_second), daemon=True)
    feeder.start()
    try:
        yield
    finally:
        feeder.kill()
        feeder.join()


def run(bench):
    indices, boundaries = (1_000, 5) if bench.quick else (10_000, 50)
    yesterday = datetime.now(UTC).date() - timedelta(days=1)
    folder = bench.folder / "publish"
    synthetic.write_book(folder, indices, 500, mixed=True, every="2s", calendar="24/7", base=yesterday)
    for name, per_second in LOADS.items():
        settings = bench.settings(grace="0s")
        run_async(ensure_topics(settings))
        with feeding(settings, per_second):
            found = np.percentile(in_fresh_process(ours, folder, settings, boundaries), [50, 99]) * 1e3
            base = np.percentile(in_fresh_process(bare, settings, indices * 3, boundaries), [50, 99]) * 1e3
        print(f"  {name}: median {found[0]:.0f} ms, 99th percentile {found[1]:.0f} ms")
        print(f"  a bare encode-and-send loop: median {base[0]:.0f} ms, 99th percentile {base[1]:.0f} ms")
        print_ratio("medians", found[0] / base[0], at_most=2)
