"""A few kilobytes of compressed Arrow records can hold any number of ticks."""

import asyncio
from datetime import date

import numpy as np
import pyarrow as pa
import pytest

from streamer.engine.core import Engine
from streamer.model.times import SECOND_NS
from streamer.service.audit.day import audit_levels
from tests.feed.test_decode import compressed
from tests.live.simulation import PARTITIONS, STARTS, Past, Record, World, market, simulated_book, without_late
from tests.support.live import ARROW

ROWS = 400


def inputs(symbol):
    """A record each ten seconds, all at hand at once. Each has one bad row."""
    logs = market(0)
    clock, log = logs[PARTITIONS[0]][-1], []
    for offset in range(10):
        ts = STARTS[0] + offset * 10 * SECOND_NS + np.arange(ROWS)
        symbols = pa.array(["A"] * (ROWS // 2) + [symbol] * (ROWS // 2)).dictionary_encode()
        table = pa.table({"symbol": symbols, "ts": ts, "price": [-1] + [100 + offset / 10] * (ROWS - 1)})
        log.append(Record(offset, STARTS[0] // 10**6, None, compressed(table), ARROW))
    return logs | {PARTITIONS[0]: [*log, clock._replace(offset=len(log))]}


def output(world):
    asyncio.run(world.run())
    levels = sorted(map(without_late, world.published("index.levels")), key=lambda each: (each["ticker"], each["seq"]))
    return levels, sorted((each["partition"], each["offset"]) for each in world.published("market.rejects"))


@pytest.mark.parametrize(
    ("limit", "size", "symbol", "seed"),
    [
        ("MOST_ROWS", 2 * ROWS, "A", 1),
        ("MOST_UNPACKED_BYTES", 250 * ROWS, "x" * 200, None),
    ],
    ids=["rows, with crashes", "shared text"],
)
def test_a_fetch_is_unpacked_only_as_time_needs_it(tmp_path, monkeypatch, limit, size, symbol, seed):
    def feed(engine, *given):
        real_feed(engine, *given)
        waiting.append(engine.waiting.count)

    book, logs, real_feed, waiting = simulated_book(tmp_path), inputs(symbol), Engine.feed, []
    whole = output(World(book, logs))
    monkeypatch.setattr(f"streamer.feed.formats.decode.{limit}", size)
    monkeypatch.setattr("streamer.service.live.loop.PAUSE_AT_EVENTS", ROWS // 2)
    monkeypatch.setattr(Engine, "feed", feed)

    world = World(book, logs, seed)
    assert output(world) == whole
    assert 2 * ROWS - 2 <= max(waiting) < 5 * ROWS
    monkeypatch.setattr(f"streamer.feed.formats.decode.{limit}", size // 2)  # an audit's fetches are cut elsewhere
    audit = asyncio.run(audit_levels(Past(world), date(2024, 3, 25)))
    assert (audit.differences, audit.matched > 20) == ([], True)
