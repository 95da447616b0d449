"""What the live service keeps for a ledger that is away."""

import asyncio
import json
from dataclasses import replace
from datetime import date

import pytest

from streamer.feed.formats.checkpoint import pack, unpack
from streamer.feed.tasks import alongside
from streamer.service.live.clocks import Clock
from streamer.service.live.journal import Checkpoint
from streamer.service.live.loop import Loop, State
from streamer.service.live.resharding import merged
from streamer.service.live.sinks import StoreSink
from streamer.service.opening.ledger_client import LedgerClient
from streamer.service.opening.ledger_provider import LedgerProvider
from tests.live.simulation import PARTITIONS, Record, World
from tests.support.books import DEFINITION, make_book
from tests.support.live import ns

CLOSES = {date(2024, 3, day): 76.0 + day for day in (25, 26, 27, 28)}


class Service(World):
    """On the event clock, with a ledger, until it is cancelled."""

    exhausted, records = False, True

    def run(self):
        provider = LedgerProvider(lambda: self.book, lambda book: [*book.indices.values()], records=self.records)
        clock = Clock(lambda: self.now_ns, self.book.settings.service, on_wall=False)
        self.loop = Loop(provider, self, StoreSink(self.book.settings, 0, self, self), clock)
        return self.loop.run(asyncio.Event())

    async def read(self, partitions, timeout_s):
        await asyncio.sleep(0.001)
        return await super().read(partitions, timeout_s)

    def offer(self, topics, payloads):
        pass

    async def reach(self, time, *ticks):
        for partition in PARTITIONS:
            log = self.logs[partition[:2]]
            for message in [*ticks * (partition == PARTITIONS[0]), {"type": "clock", "ts": time}]:
                log.append(Record(len(log), ns(time) // 10**6, None, json.dumps(message).encode()))
        await until(lambda: time in (each["ts"] for each in self.published("index.levels")))


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():  # noqa: ASYNC110 - the loop has no event for this
            await asyncio.sleep(0.01)


@pytest.mark.parametrize("meanwhile", ["nothing", "a restart", "fewer shards", "a restart of another shard"])
async def test_the_feeds_closes_outlast_an_outage_of_several_days(tmp_path, monkeypatch, caplog, meanwhile):
    caplog.set_level("INFO", "streamer")
    monkeypatch.setattr("streamer.service.opening.ledger_provider._POLL_S", 0.01)
    ledger = tmp_path / "ledger.db"
    files = {
        "streamer.toml": f'ledger.url = "sqlite:///{ledger}"',
        "indices/test.toml": DEFINITION + '[intraday]\nwindow = ["14:00", "14:01"]\ntimezone = "UTC"\n',
    }
    service = Service(book := make_book(tmp_path / "book", files), {})
    service.now_ns, service.records = ns("2024-04-03T00:00:00Z"), "another shard" not in meanwhile

    async with alongside(service.run()):
        await service.reach("2024-03-25T14:00:00Z")
        ledger.write_text("not a database")
        await until(lambda: "the ledger is unavailable" in caplog.text)
        closes = ({"symbol": "A", "ts": f"{day}T20:00:01Z", "price": CLOSES[day], "type": "close"} for day in CLOSES)
        await service.reach("2024-04-02T14:00:00Z", *closes)
        if meanwhile == "nothing":
            ledger.unlink()
            await until(lambda: "the ledger is back" in caplog.text)
    if meanwhile == "fewer shards":
        stored = service.logs["streamer.checkpoints", 0]
        first = Checkpoint.from_tree(unpack(stored[-1].value))
        earlier = replace(first, engine=first.engine | {"time_ns": first.engine["time_ns"] - 1}, unrecorded={})
        stored[-1] = stored[-1]._replace(value=pack(merged([first, earlier], 1).to_tree()))
    reader = LedgerClient(book)
    if meanwhile != "nothing":
        ledger.unlink()
        async with alongside(service.run()):
            await until(lambda: service.loop.state is State.RUNNING)
            await service.reach("2024-04-02T14:00:15Z")
        # Thursday's close of A still stands: 5 × 104 + 10 × 50.
        assert service.published("index.levels")[-1]["level"] == 1020

    recorded = reader.feed_prices(date(2024, 3, 22)).prices
    reader.disconnect()
    assert {day: prices["A"].price for day, prices in recorded.items()} == (CLOSES if service.records else {})
