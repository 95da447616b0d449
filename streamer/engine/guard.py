"""The rules for one event at a time: the price guard, closes, halts, cancels and accepts.

Only the few events that `prices.py` cannot wave through in bulk come here.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from streamer.engine.price_state import HISTORY, PriceState
from streamer.engine.tally import Notice, Tally
from streamer.model.arrays import Flags, Floats
from streamer.model.opening import PriceAdjustment
from streamer.model.ticks import Kind
from streamer.model.times import DAY_NS, NEVER_NS, day_number

# A move of exactly the band is inside it, though 85 / 100 - 1 is a hair beyond 15% in binary.
_TOLERANCE = 1e-12
_NO_EX_DATE = np.iinfo(np.int64).max


class Guard:
    def __init__(
        self, state: PriceState, subject: str, tally: Tally, band: float, confirmations: int, hard_limit: float
    ) -> None:
        self._state, self._slots, self._subject, self._tally = state, state.slots, subject, tally
        self._band, self._confirmations = band + _TOLERANCE, confirmations
        self._hard_limit = hard_limit * (1 - _TOLERANCE)
        self._adjustments: dict[int, list[tuple[int, int, PriceAdjustment]]] = {}
        self.next_ex_date = np.full(len(state.names), _NO_EX_DATE, np.int64)
        self._rules: dict[int, Callable[[int, int, float, int], str | None]] = {
            Kind.TRADE: self._trade,
            Kind.CLOSE: self._close,
            Kind.CANCEL: self._cancel,
            Kind.ACCEPT: self._accept,
        }

    def within_band(self, prices: Floats, references: Floats) -> Flags:
        with np.errstate(invalid="ignore"):
            return np.abs(prices - references) <= self._band * references

    def expect(self, adjustments: Iterable[PriceAdjustment], settle_through: int) -> None:
        """Take the coming ex-dates. Those long past are applied now, so that a later list may leave them out."""
        self._adjustments = {}
        for order, adjustment in enumerate(adjustments):
            entry = (day_number(adjustment.ex_date), order, adjustment)
            self._adjustments.setdefault(adjustment.instrument, []).append(entry)
        self.next_ex_date.fill(_NO_EX_DATE)
        for slot in self._adjustments:
            self._go_ex(slot, settle_through)

    def goes_ex(self, slot: int, after: int, through: int) -> bool:
        return any(after < ex_date <= through for ex_date, _, _ in self._adjustments.get(slot, ()))

    def handle(self, slot: int, ts_ns: int, price: float, kind: int, day: int) -> None:
        if kind in (Kind.HALT, Kind.RESUME):
            reason = self._halt(slot, ts_ns) if kind == Kind.HALT else self._resume(slot, ts_ns)
        elif day < self._slots.as_of[slot]:
            reason = self._late_close(slot, ts_ns, price, day) if kind == Kind.CLOSE else "superseded"
        else:
            self._begin_day(slot, day)
            reason = self._rules[kind](slot, ts_ns, price, day)
        if reason:
            self._tally.leave_out(reason)
        else:
            self._tally.used += 1

    def _begin_day(self, slot: int, day: int) -> None:
        slots = self._slots
        if self.next_ex_date[slot] <= day:
            self._go_ex(slot, day)
        if slots.day[slot] != day:
            slots.day[slot], slots.depth[slot], slots.carried[slot] = day, 0, slots.price[slot]

    def _go_ex(self, slot: int, day: int) -> None:
        slots = self._slots
        waiting = [entry for entry in self._adjustments[slot] if entry[0] > slots.as_of[slot]]
        for ex_date, order, adjustment in waiting:
            if ex_date <= day:
                before = slots.price[slot] if adjustment.source == slot else self._price_at(adjustment.source, order)
                slots.price[slot] = slots.reference[slot] = slots.carried[slot] = adjustment.apply(before)
                slots.as_of[slot], slots.held_count[slot] = ex_date, 0
                if adjustment.source != slot and slots.halt_ns[slot] < ex_date * DAY_NS:
                    slots.resume_ns[slot] = 0  # that halt was of the symbol's earlier owner
        self.next_ex_date[slot] = min((ex_date for ex_date, _, _ in waiting if ex_date > day), default=_NO_EX_DATE)

    def _price_at(self, slot: int, order: int) -> float:
        """A renamed symbol's price, after its own actions that come before the rename."""
        price = float(self._slots.price[slot])
        for ex_date, earlier, adjustment in self._adjustments.get(slot, ()):
            if ex_date > self._slots.as_of[slot] and earlier < order and adjustment.source == slot:
                price = adjustment.apply(price)
        return price

    def _halt(self, slot: int, ts_ns: int) -> str | None:
        slots = self._slots
        if slots.resume_ns[slot] == NEVER_NS:
            return None
        if ts_ns < slots.resume_ns[slot]:
            return "superseded"
        slots.halt_ns[slot], slots.resume_ns[slot] = ts_ns, NEVER_NS
        return None

    def _resume(self, slot: int, ts_ns: int) -> str | None:
        slots = self._slots
        if ts_ns < slots.halt_ns[slot]:
            return "superseded"
        if slots.resume_ns[slot] != NEVER_NS:
            slots.halt_ns[slot] = ts_ns
        slots.resume_ns[slot] = ts_ns
        return None

    def _trade(self, slot: int, ts_ns: int, price: float, day: int) -> str | None:
        slots = self._slots
        if slots.halt_ns[slot] <= ts_ns < slots.resume_ns[slot]:
            return "halted"
        if self._state.table(day).kind[slot] == Kind.CLOSE:
            return "after_close"
        if ts_ns < slots.ts_ns[slot]:
            return "superseded"
        reference = float(slots.reference[slot])
        if not reference:
            slots.reference[slot] = price
        elif not self._near(price, reference):
            if self._beyond_limit(price, reference):
                return self._hold(slot, ts_ns, price, "held_for_accept", 1)
            follows = slots.held_count[slot] and self._near(price, float(slots.held_first[slot]))
            count = int(slots.held_count[slot]) + 1 if follows else 1
            if count <= self._confirmations:
                return self._hold(slot, ts_ns, price, "held_by_guard", count)
            self._notice(slot, ts_ns, price, "confirmed")
            slots.reference[slot] = price
        self._take(slot, ts_ns, price, day, Kind.TRADE)
        return None

    def _close(self, slot: int, ts_ns: int, price: float, day: int) -> str | None:
        # No further trades can confirm an official close, so only the hard limit applies.
        if self._beyond_limit(price, float(self._slots.reference[slot])):
            return self._hold(slot, ts_ns, price, "held_for_accept", 1)
        if self._has_later_close(slot, ts_ns, day):
            return "superseded"
        self._take(slot, ts_ns, price, day, Kind.CLOSE)
        return None

    def _late_close(self, slot: int, ts_ns: int, price: float, day: int) -> str | None:
        """A close of an earlier day is kept for that day's record, and leaves the guard alone."""
        last = float(np.nan_to_num(self._state.table(day).price[slot], nan=self._slots.price[slot]))
        if self._has_later_close(slot, ts_ns, day) or self._beyond_limit(price, last):
            return "superseded"
        self._stand(slot, ts_ns, price, day, Kind.CLOSE)
        return None

    def _accept(self, slot: int, ts_ns: int, price: float, day: int) -> str | None:
        slots = self._slots
        if math.isnan(price):
            if not slots.held_count[slot]:
                return "nothing_held"
            price = float(slots.held_last[slot])
        self._notice(slot, ts_ns, price, "accepted")
        slots.reference[slot] = price
        self._take(slot, max(ts_ns, slots.ts_ns[slot]), price, day, Kind.ACCEPT)
        return None

    def _cancel(self, slot: int, ts_ns: int, price: float, day: int) -> str | None:
        """Of the trades made by then, withdraw the latest at that price, or simply the latest if it has no price."""
        slots = self._slots
        if slots.held_count[slot] and (math.isnan(price) or price in (slots.held_first[slot], slots.held_last[slot])):
            slots.held_count[slot] = 0
            return None
        if self._state.table(day).kind[slot] == Kind.CLOSE:
            return "after_close"
        newest_first = [(slots.top[slot] - back) % HISTORY for back in range(slots.depth[slot])]
        matches = (
            back
            for back, at in enumerate(newest_first)
            if slots.past_ts_ns[slot, at] <= ts_ns and (math.isnan(price) or slots.past_prices[slot, at] == price)
        )
        if (found := next(matches, None)) is None:
            return "nothing_to_cancel"
        for past in (slots.past_prices, slots.past_ts_ns):
            past[slot, newest_first[1 : found + 1]] = past[slot, newest_first[:found]]
        top = slots.top[slot] = (slots.top[slot] - 1) % HISTORY
        slots.depth[slot] -= 1
        if found == 0 and slots.depth[slot]:
            slots.price[slot], slots.ts_ns[slot] = slots.past_prices[slot, top], slots.past_ts_ns[slot, top]
            self._stand(slot, slots.ts_ns[slot], slots.price[slot], day, Kind.TRADE)
        elif found == 0:
            slots.price[slot], slots.ts_ns[slot] = slots.carried[slot], 0
            self._stand(slot, 0, np.nan, day, Kind.TRADE)
        return None

    def _near(self, price: float, reference: float) -> bool:
        return abs(price - reference) <= self._band * reference

    def _beyond_limit(self, price: float, reference: float) -> bool:
        return reference > 0 and max(price / reference, reference / price) >= self._hard_limit

    def _has_later_close(self, slot: int, ts_ns: int, day: int) -> bool:
        table = self._state.table(day)
        return bool(table.kind[slot] == Kind.CLOSE and table.ts_ns[slot] > ts_ns)

    def _hold(self, slot: int, ts_ns: int, price: float, reason: str, count: int) -> str:
        slots = self._slots
        if count == 1:
            slots.held_first[slot] = price
        slots.held_last[slot], slots.held_count[slot] = price, count
        self._notice(slot, ts_ns, price, reason)
        return reason

    def _notice(self, slot: int, ts_ns: int, price: float, reason: str) -> None:
        reference = float(self._slots.reference[slot])
        self._tally.notice(Notice(self._subject, self._state.names[slot], ts_ns, price, reference, reason))

    def _take(self, slot: int, ts_ns: int, price: float, day: int, kind: Kind) -> None:
        slots = self._slots
        top = slots.top[slot] = (slots.top[slot] + 1) % HISTORY
        slots.depth[slot] = min(slots.depth[slot] + 1, HISTORY)
        slots.price[slot] = slots.past_prices[slot, top] = price
        slots.ts_ns[slot] = slots.past_ts_ns[slot, top] = ts_ns
        slots.priced_on[slot], slots.as_of[slot], slots.held_count[slot] = day, day, 0
        self._stand(slot, ts_ns, price, day, kind)

    def _stand(self, slot: int, ts_ns: int, price: float, day: int, kind: Kind) -> None:
        table = self._state.table(day)
        table.price[slot], table.ts_ns[slot], table.kind[slot] = price, ts_ns, kind
