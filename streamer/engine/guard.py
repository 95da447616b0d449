"""Decides which price stands for an instrument: the price guard, closes, halts, cancels and accepts.

This is the only place that decides it. The ledger stores the outcome, and a close takes it from there.
Only the few events that `prices.py` cannot apply in bulk come here.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamer.compiled.layout import HISTORY
from streamer.engine.ex_dates import ExDates
from streamer.engine.price_state import DayTable, PriceState
from streamer.engine.tally import Notice, Tally
from streamer.model.arrays import Flags, Floats
from streamer.model.doubt import NO_REASON, SLIPPED_POINT, Figures, Reason, has_come_back, is_suspect_rate
from streamer.model.ticks import Kind
from streamer.model.times import NEVER_NS

# A move of exactly the band is inside it, though 85 / 100 - 1 is a hair beyond 15% in binary.
_TOLERANCE = 1e-12
# A spun-off child's stated price is an estimate, so only a first print this many times away from it is held.
_FAR_FROM_STATED = 3
_HALTS = (Kind.HALT, Kind.OPERATOR_HALT)
_RESUMES = (Kind.RESUME, Kind.OPERATOR_RESUME)
_CLOSES = (Kind.CLOSE, Kind.EARLY_CLOSE)


class Limits(NamedTuple):
    band: float
    confirmations: int
    hard_limit: float
    is_first_rules: bool


class Guard:
    """Takes one instrument's events, one by one, through `handle`.

    It writes the standing price of each trading day into `state`, and beside it any dispute: something newer or
    likelier that points elsewhere. It serves currency pairs too, as instruments with one endless trading day.
    """

    def __init__(self, state: PriceState, ex_dates: ExDates, subject: str, tally: Tally, limits: Limits) -> None:
        self._state, self._slots, self._ex_dates = state, state.slots, ex_dates
        self._subject, self._tally = subject, tally
        self.band, self._confirmations = limits.band + _TOLERANCE, limits.confirmations
        self._hard_limit, self._is_first_rules = limits.hard_limit * (1 - _TOLERANCE), limits.is_first_rules
        self.child_prices: dict[int, float] = {}  # all that is known of a spun-off child before its first trade
        self.questioned: set[int] = set()  # slots whose price was already in dispute when an index opened
        self._rules: dict[int, Callable[[int, int, float, int], str | None]] = {
            Kind.TRADE: self._trade,
            Kind.CLOSE: self._close,
            Kind.EARLY_CLOSE: self._early_close,
            Kind.CANCEL: self._cancel,
            Kind.ACCEPT: self._accept,
            Kind.GAP: self._gap,
        }

    def within_band(self, prices: Floats, references: Floats) -> Flags:
        with np.errstate(invalid="ignore"):
            return np.abs(prices - references) <= self.band * references

    def handle(self, slot: int, ts_ns: int, price: float, kind: int, day: int) -> None:
        if kind in _HALTS:
            left_out = self._halt(slot, ts_ns, by_operator=kind == Kind.OPERATOR_HALT)
        elif kind in _RESUMES:
            left_out = self._resume(slot, ts_ns, by_operator=kind == Kind.OPERATOR_RESUME)
        elif day < self._slots.as_of[slot]:
            left_out = self._late_close(slot, ts_ns, price, day) if kind == Kind.CLOSE else "superseded"
        else:
            self._begin_day(slot, day)
            left_out = self._rules[kind](slot, ts_ns, price, day)
        if left_out:
            self._tally.leave_out(left_out)
        else:
            self._tally.used += 1

    def jump_alternative(self, slot: int, table: DayTable, day: int) -> float | None:
        """The price before the day's jump, while that jump is in dispute and the price has not come back."""
        alternative = self._before_jump(slot, table, day)
        is_open = alternative and not self.has_come_back(table.price[slot], alternative, table.jump_to[slot])
        return alternative if is_open else None

    def has_come_back(self, prices: Figures, alternatives: Figures, jumped_to: Figures) -> Flags:
        return has_come_back(prices, alternatives, jumped_to, self.band)

    def _before_jump(self, slot: int, table: DayTable, day: int) -> float | None:
        if self._subject == "symbol":
            return self._ex_dates.before_jump(slot, table, day)
        return float(table.jump_from[slot]) if table.jump_to[slot] else None

    def _begin_day(self, slot: int, day: int) -> None:
        slots = self._slots
        if self._ex_dates.next[slot] <= day:
            self._ex_dates.go_ex(slot, day)
        if slots.day[slot] != day:
            slots.day[slot], slots.depth[slot], slots.carried[slot] = day, 0, slots.price[slot]

    def _halt(self, slot: int, ts_ns: int, *, by_operator: bool) -> str | None:
        slots = self._slots
        if slots.resume_ns[slot] != NEVER_NS:
            if ts_ns < slots.resume_ns[slot] and (self._is_first_rules or not by_operator):
                return "superseded"
            slots.halt_ns[slot], slots.resume_ns[slot], slots.is_operator_halt[slot] = ts_ns, NEVER_NS, False
        if by_operator:
            slots.is_operator_halt[slot] = True
            self._end_disputes(slot, Reason.HELD_PRICE | Reason.TRADED_IN_HALT)
        return None

    def _is_pinned(self, slot: int) -> bool:
        """Whether an operator has halted it, so that the feed can neither resume it nor cancel its price."""
        return bool(self._slots.is_operator_halt[slot]) and not self._is_first_rules

    def _resume(self, slot: int, ts_ns: int, *, by_operator: bool) -> str | None:
        slots = self._slots
        if self._is_pinned(slot) and not by_operator:
            return "operator_halt"
        if ts_ns < slots.halt_ns[slot]:
            return "superseded"
        if slots.resume_ns[slot] != NEVER_NS:
            slots.halt_ns[slot] = ts_ns
        slots.resume_ns[slot], slots.is_operator_halt[slot] = ts_ns, False
        was_traded_in_halt = any(each.dispute[slot] == Reason.TRADED_IN_HALT for each in self._state.days.values())
        self._end_disputes(slot, Reason.TRADED_IN_HALT)
        if slots.held_count[slot] and (day := int(slots.held_on[slot])) in self._state.days and was_traded_in_halt:
            self._dispute(slot, day, Reason.HELD_PRICE, slots.held_last[slot])
        return None

    def _trade(self, slot: int, ts_ns: int, price: float, day: int) -> str | None:
        slots, has_close = self._slots, self._state.table(day).kind.item(slot) == Kind.CLOSE
        if slots.halt_ns[slot] <= ts_ns < slots.resume_ns[slot]:
            is_feeds_halt = slots.resume_ns[slot] == NEVER_NS and not slots.is_operator_halt[slot]
            if is_feeds_halt and not has_close and ts_ns >= max(slots.ts_ns[slot], slots.held_ns[slot]):
                slots.held_ns[slot] = ts_ns
                self._dispute(slot, day, Reason.TRADED_IN_HALT, price)
            return "halted"
        if has_close:
            return "after_close"
        if ts_ns < slots.ts_ns[slot]:
            return "superseded"
        reference = float(slots.reference[slot])
        if self._beyond_limit(price, reference or self.child_prices.get(slot, 0)):
            return self._hold(slot, ts_ns, price, day, "held_for_accept", 1)
        stated = self.child_prices.get(slot, price)
        if not reference and max(price / stated, stated / price) < _FAR_FROM_STATED:
            slots.reference[slot] = price
        elif not self._near(price, reference):
            follows = slots.held_count[slot] and self._near(price, float(slots.held_first[slot]))
            count = int(slots.held_count[slot]) + 1 if follows else 1
            if count <= self._confirmations:
                return self._hold(slot, ts_ns, price, day, "held_by_guard", count)
            self._notice(slot, ts_ns, price, "confirmed")
            if reference:
                self._note_jump(slot, price, day)
            slots.reference[slot] = price
        self._take(slot, ts_ns, price, day, Kind.TRADE)
        return None

    def _close(self, slot: int, ts_ns: int, price: float, day: int, kind: Kind = Kind.CLOSE) -> str | None:
        # No further trades can confirm an official close, so only the hard limit keeps one out.
        slots, table = self._slots, self._state.table(day)
        is_superseded = self._is_overruled(slot, ts_ns, price, day)
        if self._beyond_limit(price, float(slots.reference[slot])) and (self._is_first_rules or not is_superseded):
            return self._hold(slot, ts_ns, price, day, "held_for_accept", 1)
        if is_superseded:
            return "superseded"
        follows_a_close = table.dispute[slot] in (Reason.EARLY_CLOSE, Reason.FAR_CLOSE)
        traded = float(table.alternative[slot] if follows_a_close else table.price[slot])
        is_borne_out = table.dispute[slot] and not follows_a_close and self._near(price, table.alternative[slot])
        if kind is Kind.CLOSE and slots.price[slot] and not self._near(price, slots.price[slot]):
            self._note_jump(slot, price, day)
        before = traded if traded > 0 else float(slots.price[slot])
        if table.dispute[slot] == Reason.HELD_PRICE and not is_borne_out:
            before = float(table.alternative[slot])
        self._take(slot, ts_ns, price, day, kind)
        if kind is Kind.EARLY_CLOSE:
            self._dispute(slot, day, Reason.EARLY_CLOSE, before or price)
        elif traded > 0 and not self._near(price, traded) and not is_borne_out:
            self._dispute(slot, day, Reason.FAR_CLOSE, traded)
        return None

    def _early_close(self, slot: int, ts_ns: int, price: float, day: int) -> str | None:
        """A close sent well before the bell is most likely yesterday's, so it stands only until the next trade."""
        if ts_ns < self._slots.ts_ns[slot]:
            return "superseded"
        return self._close(slot, ts_ns, price, day, Kind.EARLY_CLOSE)

    def _late_close(self, slot: int, ts_ns: int, price: float, day: int) -> str | None:
        """A close of an earlier day is kept for that day's record, and leaves the guard alone."""
        last = float(np.nan_to_num(self._state.table(day).price[slot], nan=self._slots.price[slot]))
        if self._is_overruled(slot, ts_ns, price, day) or self._beyond_limit(price, last):
            return "superseded"
        self._stand(slot, ts_ns, price, day, Kind.CLOSE)
        self._dispute(slot, day, NO_REASON if self._near(price, last) or not last else Reason.FAR_CLOSE, last)
        return None

    def _accept(self, slot: int, ts_ns: int, price: float, day: int) -> str | None:
        """With no price, an operator takes the print that was left out, or else vouches for the price that stands."""
        slots, table = self._slots, self._state.table(day)
        if math.isnan(price):
            price = float(slots.held_last[slot]) if slots.held_count[slot] else 0.0
            if table.dispute[slot] in (Reason.HELD_PRICE, Reason.TRADED_IN_HALT) and not self._is_first_rules:
                price = float(table.alternative[slot])
        is_disputed = table.dispute[slot] or self.jump_alternative(slot, table, day) or slot in self.questioned
        if not price and (self._is_first_rules or not is_disputed):
            return "nothing_held"
        table.accepted[slot], table.jump_to[slot], slots.accepted_on[slot] = price or slots.price[slot], 0, day
        self._notice(slot, ts_ns, float(table.accepted[slot]), "accepted")
        self._dispute(slot, day, NO_REASON, 0)
        if price:
            slots.reference[slot] = price
            self._take(slot, max(ts_ns, slots.ts_ns[slot]), price, day, Kind.ACCEPT)
        return None

    def _cancel(self, slot: int, ts_ns: int, price: float, day: int) -> str | None:
        """Cancels the most recent trade at that price. Without a price, it cancels the most recent trade."""
        slots, table = self._slots, self._state.table(day)
        if self._is_pinned(slot):
            return "operator_halt"
        held = (slots.held_first[slot], slots.held_last[slot])
        is_in_time = ts_ns >= slots.held_ns[slot] or not math.isnan(price) or self._is_first_rules
        if slots.held_count[slot] and is_in_time and (math.isnan(price) or price in held):
            # Of two held prints, the other still points elsewhere.
            other = held[0] if math.isnan(price) or price == held[1] else held[1]
            self._dispute(slot, day, Reason.HELD_PRICE if slots.held_count[slot] > 1 else NO_REASON, other)
            slots.held_count[slot] = 0
            return None
        if table.dispute[slot] in (Reason.HELD_PRICE, Reason.TRADED_IN_HALT) and table.alternative[slot] == price:
            self._dispute(slot, day, NO_REASON, 0)
        if table.kind[slot] in _CLOSES:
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
            self._stand(slot, 0, np.nan, day, Kind.CANCEL)
        return None

    def _gap(self, slot: int, ts_ns: int, price: float, day: int) -> None:
        """It goes by the time of the price that stands, since the gap's own time may be from another clock."""
        table = self._state.table(day)
        table.gap_ns[slot] = max(table.ts_ns[slot], 1)

    def _near(self, price: float, reference: float) -> bool:
        return abs(price - reference) <= self.band * reference

    def _beyond_limit(self, price: float, reference: float) -> bool:
        return reference > 0 and max(price / reference, reference / price) >= self._hard_limit

    def _is_overruled(self, slot: int, ts_ns: int, close: float, day: int) -> bool:
        """Whether this close loses to a later close or operator's price, or repeats one that an operator replaced."""
        table = self._state.table(day)
        if table.kind[slot] == Kind.ACCEPT and not self._is_first_rules:
            return bool(table.ts_ns[slot] > ts_ns or close == table.close[slot])
        return bool(table.kind[slot] == Kind.CLOSE and table.ts_ns[slot] > ts_ns)

    def _hold(self, slot: int, ts_ns: int, price: float, day: int, reason: str, count: int) -> str:
        slots = self._slots
        if count == 1:
            slots.held_first[slot] = price
        slots.held_last[slot], slots.held_count[slot] = price, count
        slots.held_ns[slot], slots.held_on[slot] = ts_ns, day
        self._dispute(slot, day, Reason.HELD_PRICE, price)
        self._notice(slot, ts_ns, price, reason)
        return reason

    def _note_jump(self, slot: int, price: float, day: int) -> None:
        """Remember a move that could be a fault in the book or the feed. It is judged anew whenever it is used."""
        slots, table = self._slots, self._state.table(day)
        if table.jump_to[slot] and (before := self._before_jump(slot, table, day)):
            if self._subject == "pair" and self._near(price, before):
                table.jump_to[slot] = 0  # a pair's day never ends, so its jump must
            return
        if self._subject == "pair":
            if not is_suspect_rate(float(slots.price[slot]), price, self.band):
                return
            jump = price, slots.price[slot], day
        elif slots.priced_on[slot] < day:
            is_adjusted = slots.as_of[slot] > slots.priced_on[slot]
            before = (slots.unadjusted if is_adjusted else slots.price)[slot]
            jump = price, before, slots.priced_on[slot]
        elif slots.depth[slot] == (table.kind[slot] == Kind.EARLY_CLOSE):  # no trade of the day still stands
            jump = price, slots.carried[slot], day
        elif max(move := price / slots.price[slot], 1 / move) >= SLIPPED_POINT[0]:
            # As if it had come at the open, which is what a close can compare it with.
            jump = move * slots.carried[slot], slots.carried[slot], day
        else:
            return
        table.jump_to[slot], table.jump_from[slot], table.jump_from_day[slot] = jump

    def _dispute(self, slot: int, day: int, reason: Reason, alternative: float) -> None:
        table = self._state.table(day)
        table.dispute[slot], table.alternative[slot] = reason, alternative if reason else 0.0

    def _end_disputes(self, slot: int, reasons: Reason) -> None:
        for day, table in self._state.days.items():
            if int(table.dispute[slot]) & reasons:
                self._dispute(slot, day, NO_REASON, 0)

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
        self._dispute(slot, day, NO_REASON, 0)
        self._stand(slot, ts_ns, price, day, kind)

    def _stand(self, slot: int, ts_ns: int, price: float, day: int, kind: Kind) -> None:
        table = self._state.table(day)
        table.price[slot], table.ts_ns[slot], table.kind[slot] = price, ts_ns, kind
        if kind is Kind.CLOSE:
            table.close[slot] = price
