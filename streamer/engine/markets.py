"""Sorts events by what they are about, and gives each its trading day."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamer.engine.events import UNKNOWN, Events, Names
from streamer.engine.fx import Rates
from streamer.engine.prices import LastPrices
from streamer.engine.setup import SHUT, Hours, OpeningBook, Tree, Universe
from streamer.engine.tally import MOST_UNKNOWN_NAMES, Tally
from streamer.model.arrays import Ints, Positions
from streamer.model.feed_prices import FeedPrice, FeedPrices
from streamer.model.opening import PriceAdjustment
from streamer.model.settings import GuardSettings
from streamer.model.ticks import Kind, TickBatch, about_pairs, among
from streamer.model.times import DAY_NS, from_day_number

# By then, every exchange has long reached an ex-date.
_SETTLED_DAYS = 3
# An operator sends none of these, so an override never makes a dead feed look alive.
_SIGNS_OF_LIFE = frozenset({Kind.TRADE, Kind.CLOSE, Kind.CLOCK})


class Markets:
    """The state of all instruments, currencies and operator holds."""

    def __init__(self, universe: Universe, tally: Tally) -> None:
        guard = GuardSettings(**universe.guard)
        band, fx_band, limit = (guard.band, guard.fx_band, guard.hard_limit) if guard.enabled else (np.inf,) * 3
        self.prices = LastPrices(universe.symbols, "symbol", tally, band, guard.confirmations, limit)
        self.rates = Rates(universe.pairs, tally, fx_band, guard.confirmations, limit)
        self.held_indices: frozenset[str] = frozenset()
        self.last_tick_ns = 0
        never = np.full((1, len(universe.exchanges)), SHUT)
        self.hours = Hours(np.empty(0, np.int64), never, never, never, np.zeros(len(universe.exchanges), np.int64))
        self._universe, self._tally = universe, tally
        self._holdable = list(universe.index_of.values())
        self._symbols, self._pairs, self._indices = map(Names, (universe.symbols, universe.pairs, [*universe.index_of]))

    def identify(self, batch: TickBatch) -> Events:
        kinds = batch.kinds
        slots = self._symbols.find(batch.names)
        if kinds.max() > Kind.CLOCK:
            for names, rows in ((self._pairs, about_pairs(kinds)), (self._indices, kinds >= Kind.HOLD)):
                if rows.any():
                    slots[rows] = names.find(batch.names.filter(rows))
        if (unknown := (slots == UNKNOWN) & (kinds != Kind.CLOCK)).any():
            self._count_unknown(batch.names.filter(unknown))
        return Events(slots, batch.ts_ns, batch.prices, kinds)

    def apply(self, events: Events) -> None:
        last_kind = int(events.kinds.max())
        heard_ns = events.ts_ns if last_kind <= Kind.CLOSE else events.ts_ns[among(events.kinds, _SIGNS_OF_LIFE)]
        self.last_tick_ns = int(heard_ns.max(initial=self.last_tick_ns))
        if last_kind >= Kind.CLOCK or events.slots.min() == UNKNOWN:
            events = self._apply_others(events)
        if not len(events.slots):
            return
        days = self._trading_days(events)
        if (shut := days == SHUT).any():
            self._tally.leave_out("outside_hours", int(shut.sum()))
            events, days = events.select(~shut), days[~shut]
        self.prices.apply(events, days)

    def learn_closes(self, book: OpeningBook) -> None:
        """Give the guard every close that is no older than its price. Ex-dates since are then applied afresh."""
        state = self.prices.state.slots
        newer = np.flatnonzero((book.closes > 0) & (book.close_days >= state.priced_on))
        self.prices.refer_to(newer, book.closes[newer], book.close_days[newer])
        state.priced_on[newer] = book.close_days[newer]
        for cohort in sorted(book.cohorts, key=lambda cohort: -cohort.day):
            slots, as_of = cohort.instruments, cohort.as_of
            unpriced = state.priced_on[slots] < np.where(cohort.prices == 0, as_of, 1)
            self.prices.refer_to(slots[unpriced], cohort.prices[unpriced], as_of[unpriced])
        self.rates.refer_to(book.currency_values)

    def learn_calendar(self, book: OpeningBook, today: int) -> None:
        self.hours = book.hours
        adjustments = (PriceAdjustment(row[0], from_day_number(row[1]), *row[2:]) for row in book.adjustments)
        self.prices.expect(adjustments, today - _SETTLED_DAYS)

    def renew_references(self) -> None:
        self.prices.renew_references()
        self.rates.last.renew_references()

    def feed_prices(self) -> FeedPrices:
        """Every standing price and fixing of the days still in memory."""
        prices = {
            from_day_number(day): self.standing_prices(day, np.flatnonzero(table.price > 0))
            for day, table in self.prices.state.days.items()
        }
        return FeedPrices(prices, {from_day_number(day): dict(rates) for day, rates in self.rates.fixings.items()})

    def standing_prices(self, day: int, slots: Positions) -> dict[str, FeedPrice]:
        table, symbols = self.prices.state.days[day], self._universe.symbols
        columns = (slots, np.nan_to_num(table.price[slots]), table.ts_ns[slots], table.kind[slots] == Kind.CLOSE)
        return {
            symbols[slot]: FeedPrice(*found) for slot, *found in zip(*(each.tolist() for each in columns), strict=True)
        }

    def save(self) -> Tree:
        return {
            "prices": self.prices.state.save(),
            "rates": self.rates.save(),
            "held_indices": sorted(self.held_indices),
            "last_tick_ns": self.last_tick_ns,
        }

    def restore(self, saved: Tree) -> None:
        self.prices.state.restore(saved["prices"])
        self.rates.restore(saved["rates"])
        self.held_indices, self.last_tick_ns = frozenset(saved["held_indices"]), saved["last_tick_ns"]

    def _count_unknown(self, names: pa.Array) -> None:
        counted = self._tally.unknown
        counts = pc.value_counts(names.cast(pa.string()))
        commonest = counts.take(pc.array_sort_indices(counts.field("counts"), "descending")[:MOST_UNKNOWN_NAMES])
        for name, count in zip(*(column.to_pylist() for column in commonest.flatten()), strict=True):
            if name in counted or len(counted) < MOST_UNKNOWN_NAMES:
                counted[name] += count

    def _apply_others(self, events: Events) -> Events:
        """Deal with all but the events of known instruments, and return those."""
        kinds, known = events.kinds, events.slots != UNKNOWN
        self._tally.leave_out("not_in_book", int((~known & (kinds != Kind.CLOCK)).sum()))
        if (rates := known & about_pairs(kinds)).any():
            self.rates.apply(events.select(rates))
        for row in np.flatnonzero(known & (kinds >= Kind.HOLD)):
            index = {self._holdable[events.slots[row]]}
            self.held_indices = self.held_indices | index if kinds[row] == Kind.HOLD else self.held_indices - index
            self._tally.used += 1
        return events.select(known & (kinds < Kind.CLOCK))

    def _trading_days(self, events: Events) -> Ints:
        hours, exchanges = self.hours, self._universe.exchange_of.take(events.slots)
        first, last = hours.row(int(events.ts_ns.min())), hours.row(int(events.ts_ns.max()))
        rows = first if first == last else hours.edges_ns.searchsorted(events.ts_ns, "right")
        days: Ints = hours.trading_day[first].take(exchanges) if first == last else hours.trading_day[rows, exchanges]
        if events.kinds.any():
            latest = hours.latest_day[rows, exchanges]
            local = (events.ts_ns + hours.utc_offsets_ns[exchanges]) // DAY_NS
            is_early = (days == SHUT) & (local > latest)
            # A price set by an operator before the open is meant for the coming day, not the last.
            latest = np.where(is_early & (events.kinds == Kind.ACCEPT) & (events.prices > 0), local, latest)
            # A close sent on the morning of an ex-date may or may not have been adjusted for it.
            is_unclear = is_early & (events.kinds == Kind.CLOSE)
            for row in np.flatnonzero(is_unclear).tolist():
                is_unclear[row] = self.prices.goes_ex(events.slots[row], latest[row], local[row])
            days = np.where((events.kinds == Kind.TRADE) | is_unclear, days, latest)
        return days
