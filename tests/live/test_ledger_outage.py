"""What the live service keeps for a ledger that is away."""

import asyncio
from datetime import date

from streamer.engine.compile import compile_setup
from streamer.engine.core import Engine
from streamer.feed.tasks import alongside
from streamer.model.ticks import Kind, TickBatch
from streamer.service.opening.ledger_client import LedgerClient
from streamer.service.opening.ledger_provider import LedgerProvider
from tests.support.books import make_book
from tests.support.live import ns


async def test_the_feeds_closes_outlast_an_outage_of_several_days(tmp_path, monkeypatch, caplog):
    async def until(condition):
        async with asyncio.timeout(60):
            while not condition():  # noqa: ASYNC110 - the provider has no event for this
                await asyncio.sleep(0.01)

    caplog.set_level("INFO", "streamer")
    monkeypatch.setattr("streamer.service.opening.ledger_provider._POLL_S", 0.01)
    ledger = tmp_path / "ledger.db"
    book = make_book(tmp_path / "book", {"streamer.toml": f'ledger.url = "sqlite:///{ledger}"'})
    provider = LedgerProvider(lambda: book, lambda _: [*book.indices.values()], records=True)
    engine, closes = Engine(compile_setup(book, None)), {date(2024, 3, day): 76.0 + day for day in (25, 26, 27, 28)}
    engine.time_ns = ns("2024-03-25T14:00:00Z")
    engine.open(await provider.first_opening(engine, engine.time_ns))

    ledger.write_text("not a database")
    async with alongside(provider.watch(lambda: engine)):
        await until(lambda: provider.ledger_error)
        for day, close in closes.items():
            engine.feed(TickBatch.of([("A", ns(f"{day}T20:00:01Z"), close, Kind.CLOSE)]))
            engine.advance(provider.due_ns - 1)
            await provider.record_prices(engine)
            engine.open(await provider.next_opening(engine))
        ledger.unlink()
        await until(lambda: "the ledger is back" in caplog.text)

    reader = LedgerClient(book)
    recorded = reader.feed_prices(date(2024, 3, 22)).prices
    reader.disconnect()
    assert {day: prices["A"].price for day, prices in recorded.items()} == closes
