"""Live exchange rates, and the conversions made from them."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from streamer.engine.events import Events
from streamer.engine.prices import LastPrices
from streamer.engine.setup import Cohort, Tree
from streamer.engine.tally import Notice, Tally
from streamer.model.currencies import find_route
from streamer.model.ticks import Kind
from streamer.model.times import DAY_NS

# Rates carry across days, so they all belong to one trading day.
_ALWAYS = 1

_route = lru_cache(4096)(find_route)


class Rates:
    def __init__(self, pairs: Sequence[str], tally: Tally, band: float, confirmations: int, hard_limit: float) -> None:
        self.last = LastPrices(pairs, "pair", tally, band, confirmations, hard_limit)
        self.fixings: dict[int, dict[str, float]] = {}  # from the feed, by UTC day
        self._pairs, self._tally, self._hard_limit = pairs, tally, hard_limit
        self._table = self.last.state.table(_ALWAYS)
        self._live: dict[str, float] | None = None
        self.version = 0

    def refer_to(self, currency_values: Mapping[str, float]) -> None:
        """Until a pair ticks, the guard compares it with the fixings."""
        values = [currency_values.get(pair[:3], 0) / currency_values.get(pair[3:], np.inf) for pair in self._pairs]
        silent = np.flatnonzero(np.isnan(self._table.price))
        self.last.refer_to(silent, np.array(values)[silent], _ALWAYS)

    def apply(self, events: Events) -> None:
        is_fixing = events.kinds == Kind.FIXING
        for slot, ts_ns, rate, _ in zip(*(column.tolist() for column in events.select(is_fixing)), strict=True):
            self._fix(slot, ts_ns, rate)
        ticks = events.select(~is_fixing)
        kinds = np.where(ticks.kinds == Kind.RATE, Kind.TRADE, Kind.ACCEPT).astype(np.uint8)
        self.last.apply(ticks._replace(kinds=kinds), np.full(len(kinds), _ALWAYS))
        self._live, self.version = None, self.version + 1

    @property
    def live(self) -> dict[str, float]:
        """The pairs that have ticked. Of a pair quoted both ways, only the later."""
        if self._live is None:
            ticked = np.flatnonzero(~np.isnan(self._table.price))
            latest = {}
            for slot in ticked[self._table.ts_ns[ticked].argsort(kind="stable")].tolist():
                pair = self._pairs[slot]
                latest[min(pair, _inverse(pair))] = pair, float(self._table.price[slot])
            self._live = dict(sorted(latest.values()))
        return self._live

    def rate(self, currency: str, cohort: Cohort) -> float:
        """A major currency in the cohort's: by live rates alone if they reach, else along the fixings' route."""
        live, rate = self.live, 1.0
        if (route := _route(currency, cohort.currency, tuple(live))) is not None:
            for pair, exponent in route:
                rate *= live[pair] ** exponent
            return rate
        newer = [live, *(self.fixings[day] for day in sorted(self.fixings, reverse=True) if day > cohort.previous_day)]
        for pair, exponent, fixed in cohort.fixing_routes[currency]:
            found = (
                rates.get(pair) or 1 / rates[_inverse(pair)] for rates in newer if {pair, _inverse(pair)} & rates.keys()
            )
            rate *= next(found, fixed) ** exponent
        return rate

    def forget_before(self, first_day: int) -> None:
        self.fixings = {day: rates for day, rates in self.fixings.items() if day >= first_day}

    def save(self) -> Tree:
        return {"last": self.last.state.save(), "fixings": list(self.fixings.items())}

    def restore(self, saved: Tree) -> None:
        self.last.state.restore(saved["last"])
        self.fixings = {day: dict(rates) for day, rates in saved["fixings"]}

    def _fix(self, slot: int, ts_ns: int, rate: float) -> None:
        # Compared with the reference, which holds still through an interval, so that batch cuts change nothing.
        pair, reference = self._pairs[slot], float(self.last.state.slots.reference[slot])
        if reference and max(rate / reference, reference / rate) >= self._hard_limit:
            self._tally.notice(Notice("pair", pair, ts_ns, rate, reference, "refused_fixing"))
            self._tally.leave_out("refused_fixing")
            return
        rates = self.fixings.setdefault(ts_ns // DAY_NS, {})
        rates.pop(_inverse(pair), None)
        rates[pair] = rate
        self._tally.used += 1


def _inverse(pair: str) -> str:
    return pair[3:] + pair[:3]
