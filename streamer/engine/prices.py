"""Last prices, updated a column at a time. An instrument's events go to the guard from its first unusual one."""

from collections.abc import Iterable, Sequence

import numpy as np

from streamer.compiled.layout import HISTORY, NOT_PLAIN
from streamer.compiled.loading import LOADER, Loops
from streamer.engine.events import Events
from streamer.engine.ex_dates import ExDates
from streamer.engine.guard import Guard, Limits
from streamer.engine.price_state import PriceState
from streamer.engine.tally import Tally
from streamer.model.arrays import Codes, Flags, Floats, Ints, Positions, is_sorted
from streamer.model.opening import PriceAdjustment
from streamer.model.ticks import Kind

# Keeps the working arrays in cache, and lets an instrument return to the quick path within a busy interval.
_EVENTS_AT_ONCE = 1 << 17
# The compiled way looks at every slot, which a few events do not repay.
_SLOTS_FOR_EACH_EVENT = 200


class LastPrices:
    def __init__(self, names: Sequence[str], subject: str, tally: Tally, limits: Limits) -> None:
        self.state = PriceState(names)
        self._slots, self._tally = self.state.slots, tally
        self.ex_dates = ExDates(self.state, is_first_rules=limits.is_first_rules)
        self.guard = Guard(self.state, self.ex_dates, subject, tally, limits)
        # The trading day on which a slot is known to have nothing held or disputed, no close and no ex-date waiting.
        self._plain_on = np.full(len(names), NOT_PLAIN, np.int64)
        # NumPy sorts 16-bit keys by radix, several times faster than wider ones.
        self._sort_key = np.uint16 if len(names) <= 1 << 16 else np.intp

    def refer_to(self, slots: Positions, prices: Floats, days: Ints | int) -> None:
        """Give the guard prices that did not come from the feed."""
        self._slots.price[slots] = self._slots.reference[slots] = prices
        self._slots.as_of[slots] = days
        self.look_again(slots)

    def look_again(self, slots: Positions | int) -> None:
        """Their state has been changed from outside, so their next events may not be usual ones."""
        self._plain_on[slots] = NOT_PLAIN

    def expect(self, adjustments: Iterable[PriceAdjustment], settle_through: int) -> None:
        self.ex_dates.expect(adjustments, settle_through)
        self._plain_on.fill(NOT_PLAIN)
        self.state.version += 1

    def renew_references(self) -> None:
        np.copyto(self._slots.reference, self._slots.price)

    def apply(self, events: Events, days: Ints) -> None:
        for start in range(0, len(days), _EVENTS_AT_ONCE):
            rows = slice(start, start + _EVENTS_AT_ONCE)
            some = events.select(rows), days[rows]
            if LOADER.loops and len(some[1]) * _SLOTS_FOR_EACH_EVENT >= len(self._plain_on):
                some = self._take_compiled(LOADER.loops, *some)
            if len(some[1]):
                self._apply(*some)
            self.state.version += 1

    def _take_compiled(self, loops: Loops, events: Events, days: Ints) -> tuple[Events, Ints]:
        """Accept what `_apply` would of the slots that are already plain, and return the other events."""
        state, day = self._slots, int(days[0])
        counts, rest = np.zeros(len(self._plain_on), np.int64), np.empty(len(days), np.int64)
        columns = tuple(
            each if each.flags.c_contiguous and each.flags.aligned else each.copy() for each in (*events, days)
        )
        limits = self._plain_on, state.reference, state.resume_ns
        history = state.ts_ns, state.top, state.past_prices.ravel(), state.past_ts_ns.ravel()
        rest = rest[: loops.take_trades(columns, day, self.guard.band, limits, history, counts, rest)]
        if len(slots := np.flatnonzero(counts)):
            prices = state.past_prices.take(slots * HISTORY + state.top[slots])
            self._stand(slots, counts[slots], prices, state.ts_ns[slots], day)
        return events.select(rest), days[rest]

    def _apply(self, events: Events, days: Ints) -> None:
        order = events.slots.astype(self._sort_key).argsort(kind="stable")
        grouped = events.slots[order]
        ends = np.append(np.flatnonzero(grouped[1:] != grouped[:-1]), len(order) - 1)
        starts = np.append(0, ends[:-1] + 1)
        slots, firsts = grouped[ends], order[starts]
        self._begin_day(slots, days[firsts], events.kinds[firsts])

        usual = self._usual(events, days)
        if not is_sorted(events.ts_ns):
            ts_ns = events.ts_ns[order]
            usual[order[1:][(ts_ns[1:] < ts_ns[:-1]) & (grouped[1:] == grouped[:-1])]] = False
        if usual.all():
            self._take(events, days, order, slots, starts, ends)
            return
        # Within each slot, keep the run of usual events before its first unusual one.
        places = np.arange(len(order))
        stops = np.minimum(np.minimum.reduceat(np.where(usual[order], len(order), places), starts), ends + 1)
        some = stops > starts
        self._take(events, days, order, slots[some], starts[some], stops[some] - 1)
        rest = np.sort(order[places >= np.repeat(stops, ends - starts + 1)])
        self._plain_on[events.slots[rest]] = NOT_PLAIN
        for event in zip(*(column.tolist() for column in (*events.select(rest), days[rest])), strict=True):
            self.guard.handle(*event)

    def _begin_day(self, slots: Positions, days: Ints, kinds: Codes) -> None:
        """Mark as plain those of these slots that are, starting their trading day if this is its first trade."""
        unsure = (self._plain_on[slots] != days) & (kinds == Kind.TRADE)
        if not unsure.any():
            return
        state, slots, days = self._slots, slots[unsure], days[unsure]
        plain = (state.held_count[slots] == 0) & (state.as_of[slots] <= days) & (self.ex_dates.next[slots] > days)
        for day, table in self.state.days.items():
            plain &= (days != day) | ((table.kind[slots] != Kind.CLOSE) & (table.dispute[slots] == 0))
        slots, days = slots[plain], days[plain]
        new = slots[state.day[slots] != days]
        state.depth[new], state.carried[new] = 0, state.price[new]
        self._plain_on[slots] = state.day[slots] = days

    def _usual(self, events: Events, days: Ints) -> Flags:
        state, slots = self._slots, events.slots
        usual = self.guard.within_band(events.prices, state.reference.take(slots))
        usual &= events.kinds == Kind.TRADE
        usual &= self._plain_on.take(slots) == days
        usual &= events.ts_ns >= np.maximum(state.ts_ns, state.resume_ns).take(slots)
        return usual

    def _take(
        self, events: Events, days: Ints, order: Positions, slots: Positions, starts: Positions, ends: Positions
    ) -> None:
        """Accept, for each slot, the events `order[start]` to `order[end]`."""
        if not len(slots):
            return
        state, counts, last = self._slots, ends - starts + 1, order[ends]
        prices, ts_ns, days = events.prices[last], events.ts_ns[last], days[last]
        one_day = days.min() == days.max()
        for day in days[:1] if one_day else np.unique(days):
            own = slice(None) if one_day else days == day
            self._stand(slots[own], counts[own], prices[own], ts_ns[own], int(day))

        top = state.top[slots] = (state.top[slots] + counts) & (HISTORY - 1)
        kept = np.minimum(counts, HISTORY)
        back = np.arange(kept.sum()) - np.repeat(kept.cumsum() - kept, kept)
        rows = order[np.repeat(ends, kept) - back]
        cells = np.repeat(slots * HISTORY, kept) + ((np.repeat(top, kept) - back) & (HISTORY - 1))
        state.past_prices.ravel()[cells], state.past_ts_ns.ravel()[cells] = events.prices[rows], events.ts_ns[rows]

    def _stand(self, slots: Positions, counts: Ints, prices: Floats, ts_ns: Ints, day: int) -> None:
        """Each of these slots has had so many usual trades, of which this is the last."""
        state, table = self._slots, self.state.table(day)
        self._tally.used += int(counts.sum())
        state.price[slots] = table.price[slots] = prices
        state.ts_ns[slots] = table.ts_ns[slots] = ts_ns
        state.priced_on[slots], state.as_of[slots], table.kind[slots] = day, day, Kind.TRADE
        state.depth[slots] = np.minimum(state.depth[slots] + counts, HISTORY)
