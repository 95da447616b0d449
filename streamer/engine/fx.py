"""Live exchange rates, and the conversions made from them."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from streamer.engine.events import Events
from streamer.engine.prices import LastPrices
from streamer.engine.setup import Cohort, Tree
from streamer.engine.tally import Notice, Tally
from streamer.model.currencies import find_route, inverse
from streamer.model.ticks import Kind
from streamer.model.times import DAY_NS

# Rates carry across days, so they all belong to one trading day.
_ALWAYS = 1

# Nothing can confirm a fixing, so it gets a wider band. It still stops a slipped decimal point.
_FIXING_BANDS = 5

_route = lru_cache(4096)(find_route)


class Rates:
    def __init__(self, pairs: Sequence[str], tally: Tally, band: float, confirmations: int, hard_limit: float) -> None:
        self.last = LastPrices(pairs, "pair", tally, band, confirmations, hard_limit)
        self.fixings: dict[int, dict[str, float]] = {}  # from the feed, by UTC day
        self._pairs, self._tally, self._fixing_band = pairs, tally, band * _FIXING_BANDS
        self._table = self.last.state.table(_ALWAYS)
        self._live: dict[int, dict[str, float]] = {}
        self.version = 0

    def refer_to(self, currency_values: Mapping[str, float]) -> None:
        """Until a pair ticks, the guard compares it with the fixings."""
        values = [currency_values.get(pair[:3], 0) / currency_values.get(pair[3:], np.inf) for pair in self._pairs]
        silent = np.flatnonzero(np.isnan(self._table.price))
        self.last.refer_to(silent, np.array(values)[silent], _ALWAYS)

    def apply(self, events: Events) -> None:
        start = 0
        for row in np.flatnonzero(events.kinds == Kind.FIXING).tolist():
            self._tick(events.select(slice(start, row)))
            self._fix(int(events.slots[row]), int(events.ts_ns[row]), float(events.prices[row]))
            start = row + 1
        self._tick(events.select(slice(start, None)))
        self._live, self.version = {}, self.version + 1

    def live(self, since_day: int) -> dict[str, float]:
        """The pairs that have ticked on or after that UTC day. Of a pair quoted both ways, only the later."""
        if since_day not in self._live:
            ticked = np.flatnonzero((self._table.price > 0) & (self._table.ts_ns >= since_day * DAY_NS))
            latest = {}
            for slot in ticked[self._table.ts_ns[ticked].argsort(kind="stable")].tolist():
                pair = self._pairs[slot]
                latest[min(pair, inverse(pair))] = pair, float(self._table.price[slot])
            self._live[since_day] = dict(sorted(latest.values()))
        return self._live[since_day]

    def rate(self, currency: str, cohort: Cohort) -> float:
        """A major currency in the cohort's: by live rates alone if they reach, else along the fixings' route."""
        # A tick carries across days, but not past a later day's fixing: that pair has stopped ticking.
        live, rate = self.live(cohort.fixing_days[currency]), 1.0
        if (route := _route(currency, cohort.currency, tuple(live))) is not None:
            for pair, exponent in route:
                rate *= live[pair] ** exponent
            return rate
        newer = [live, *(self.fixings[day] for day in sorted(self.fixings, reverse=True) if day > cohort.previous_day)]
        for pair, exponent, fixed in cohort.fixing_routes[currency]:
            found = (
                rates.get(pair) or 1 / rates[inverse(pair)] for rates in newer if {pair, inverse(pair)} & rates.keys()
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

    def _tick(self, ticks: Events) -> None:
        kinds = np.where(ticks.kinds == Kind.RATE, Kind.TRADE, Kind.ACCEPT).astype(np.uint8)
        self.last.apply(ticks._replace(kinds=kinds), np.full(len(kinds), _ALWAYS))

    def _fix(self, slot: int, ts_ns: int, rate: float) -> None:
        pair, reference = self._pairs[slot], float(self.last.state.slots.price[slot])
        if reference and abs(rate / reference - 1) > self._fixing_band:
            self._tally.notice(Notice("pair", pair, ts_ns, rate, reference, "refused_fixing"))
            self._tally.leave_out("refused_fixing")
            return
        rates = self.fixings.setdefault(ts_ns // DAY_NS, {})
        rates.pop(inverse(pair), None)
        rates[pair] = rate
        self._tally.used += 1
