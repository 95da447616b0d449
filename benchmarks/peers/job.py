"""The least that gives the same levels: no guard, calendars, validation, state store or transactions."""

import sys
import time
from collections import defaultdict
from datetime import UTC, datetime

import numpy as np
import orjson

CADENCE_NS, PARTITIONS = 15 * 10**9, 4
SERVERS, TICKS, LEVELS, BOOK, END_NS = sys.argv[1:6]
# librdkafka otherwise pauses for a second whenever its queue is full.
CONSUMER = {"fetch.queue.backoff.ms": "10", "max.partition.fetch.bytes": str(4 << 20), "fetch.wait.max.ms": "100"}


class IndexJob:
    def __init__(self):
        book = np.load(BOOK)
        self.position = {symbol: at for at, symbol in enumerate(book["symbols"].tolist())}
        self.prices, self.members, self.shares = book["closes"], book["positions"], book["shares"]
        self.divisors = self.values() / 1000
        self.last_by_boundary = defaultdict(dict)
        self.boundary = [0] * PARTITIONS
        self.began = None

    def values(self):
        return (self.prices[self.members] * self.shares).sum(axis=1)

    def take(self, partition, tick):
        """The levels of any boundary that every partition has now passed."""
        boundary = -(-(tick["ts"] + ("type" in tick)) // CADENCE_NS)
        if "symbol" in tick:
            self.last_by_boundary[boundary][tick["symbol"]] = tick["price"]
        if boundary == self.boundary[partition]:
            return ()
        self.began = self.began or (time.perf_counter(), time.process_time())
        self.boundary[partition] = boundary
        passed = sorted(each for each in self.last_by_boundary if each < min(self.boundary))
        return [level for each in passed for level in self.levels(each)]

    def levels(self, boundary):
        last = self.last_by_boundary.pop(boundary)
        self.prices[[self.position[symbol] for symbol in last]] = list(last.values())
        ts = f"{datetime.fromtimestamp(boundary * 15, UTC):%Y-%m-%dT%H:%M:%SZ}"
        levels = (self.values() / self.divisors).round(2).tolist()
        if boundary * CADENCE_NS == int(END_NS):
            print(orjson.dumps([time.perf_counter() - self.began[0], time.process_time() - self.began[1]]).decode())
        return [{"ticker": f"I{number}P", "ts": ts, "level": level} for number, level in enumerate(levels)]
