"""Copies the feed's closes, last trades and fixings to the ledger, for the daily close. So too the overrides."""

import asyncio

import numpy as np

from streamer.engine.core import Engine
from streamer.engine.inputs import Tree
from streamer.feed.formats.checkpoint import pack, unpack
from streamer.model.arrays import Floats
from streamer.model.feed_prices import FeedPrices
from streamer.model.ticks import Kind
from streamer.model.times import from_day_number, utc_day
from streamer.service.opening.ledger_client import LedgerClient
from streamer.service.opening.markets import HORIZON
from streamer.service.opening.override_log import OverrideLog


class Recorder:
    def __init__(self, overrides: OverrideLog) -> None:
        self._overrides = overrides
        self._engine: Engine | None = None
        self._seen: dict[int, Floats] = {}
        self._seen_fixings: dict[int, dict[str, float]] = {}
        self.unsent = FeedPrices()
        self._saved: tuple[FeedPrices, Tree] = self.unsent, {}
        self._turn = asyncio.Lock()

    def save(self) -> Tree:
        """For a checkpoint. In an outage each commit holds the same days again, so they are packed only once."""
        if self._saved[0] is not (unsent := self.unsent):
            packed = {"packed": np.frombuffer(pack(unsent.to_tree()), np.uint8)} if unsent else {}
            self._saved = unsent, packed
        return self._saved[1]

    def restore(self, saved: Tree) -> None:
        if saved:
            self.unsent = FeedPrices.from_tree(unpack(saved["packed"].tobytes())).updated(self.unsent)

    def gather(self, engine: Engine) -> None:
        """Take what is new from the engine, before an opening makes it forget. It waits here for `record`."""
        if news := self._news(engine):
            self.unsent = self.unsent.updated(news).after(utc_day(engine.time_ns) - HORIZON)

    async def record(self, engine: Engine, official: LedgerClient) -> None:
        """Raises `LedgerError` in an outage, and then keeps what it could not write for the next call."""
        async with self._turn:
            self.gather(engine)
            if overrides := self._overrides.unrecorded:
                await asyncio.to_thread(official.record_overrides, overrides)
                self._overrides.recorded(overrides)
            if sending := self.unsent:
                await asyncio.to_thread(official.record, sending)
                if self.unsent is sending:  # otherwise more was gathered meanwhile, and it all goes again
                    self.unsent = FeedPrices()

    def _news(self, engine: Engine) -> FeedPrices:
        """A last trade is news only once its exchange has shut, so that no close is ever made of a midday price."""
        if engine is not self._engine:
            self._engine, self._seen = engine, {}
        markets, prices, seen = engine.markets, {}, {}
        ended = markets.hours.ended_day[markets.hours.row(engine.time_ns)][engine.setup.exchange_of]
        for day, table in markets.prices.state.days.items():
            columns = (table.kind, table.dispute, table.alternative, table.jump_to, table.accepted)
            now = np.column_stack([np.nan_to_num(table.price), markets.silent(day, engine.time_ns), *columns])
            known = seen[day] = self._seen.get(day, np.zeros_like(now))
            final = (ended >= day) | (table.kind == Kind.CLOSE)
            if len(slots := np.flatnonzero(final & (now != known).any(axis=1))):
                known[slots] = now[slots]
                prices[from_day_number(day)] = markets.standing_prices(day, slots, engine.time_ns)
        fixings = {day: dict(rates) for day, rates in markets.rates.fixings.items()}
        changed = {
            from_day_number(day): rates for day, rates in fixings.items() if rates != self._seen_fixings.get(day)
        }
        self._seen, self._seen_fixings = seen, fixings
        return FeedPrices(prices, changed)
