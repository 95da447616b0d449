"""Doubt that comes of hearing nothing: from the whole feed, or from one exchange. Only trading hours count."""

import numpy as np

from streamer.engine.markets import Markets
from streamer.engine.series import is_firm
from streamer.engine.setup import Universe
from streamer.engine.valuation import Valuation
from streamer.model.arrays import Flags
from streamer.model.ticks import Kind


class Silence:
    """At one time. Nothing before `started_ns`, when the service first started, is held against the feed."""

    def __init__(self, universe: Universe, markets: Markets, time_ns: int, started_ns: int) -> None:
        self._universe, self._markets, self._time_ns, self._started_ns = universe, markets, time_ns, started_ns
        self._dead: dict[int, Flags] = {}

    def of_feed(self, day: int | None = None) -> Flags:
        """The exchanges that have traded too long since the feed's last word, and are open or have had that day."""
        limit_ns, hours = self._universe.silence_ns, self._markets.hours
        since_ns = max(self._markets.last_tick_ns, self._started_ns)
        if limit_ns is None or self._time_ns - since_ns <= limit_ns:
            return np.zeros(len(self._universe.exchanges), np.bool_)
        matters = hours.is_open(self._time_ns)
        if day is not None:
            matters |= hours.latest_day[hours.row(self._time_ns)] >= day
        return np.asarray(matters & (hours.open_ns(np.array([since_ns]), self._time_ns) > limit_ns))

    def doubts(self, valuation: Valuation) -> tuple[Flags, Flags]:
        """The cohort's tickers that silence puts in doubt, and the exchanges that are the cause."""
        cohort = valuation.cohort
        doubtful, causes = np.zeros(len(cohort.tickers), np.bool_), np.zeros(len(self._universe.exchanges), np.bool_)
        if (silent := self.of_feed(cohort.day)).any():
            columns = silent[valuation.exchange_of]
            doubtful |= valuation.holding(columns)
            causes[valuation.exchange_of[columns]] = True
        if (dead := self._dead_exchanges(cohort.day)).any():
            columns = dead[valuation.exchange_of] & self._awaits_trades(cohort.day)[cohort.instruments]
            live, firm_from = valuation.values().live_weights, self._universe.firm_from
            unearned = is_firm(live, firm_from) & ~is_firm(live - valuation.live_weight_of(columns), firm_from)
            if unearned.any():
                doubtful |= unearned
                causes[valuation.exchange_of[columns]] = True
        return doubtful, causes

    def _dead_exchanges(self, day: int) -> Flags:
        """Those that gave prices on that day, and then traded on for too long without giving another."""
        universe, table = self._universe, self._markets.prices.state.days.get(day)
        if universe.exchange_silence_ns is None or table is None:
            return np.zeros(len(universe.exchanges), np.bool_)
        if day not in self._dead:
            heard_ns = np.zeros(len(universe.exchanges), np.int64)
            np.maximum.at(heard_ns, universe.exchange_of, table.ts_ns * (table.kind != Kind.ACCEPT))
            since_ns = np.where(heard_ns > 0, np.maximum(heard_ns, self._started_ns), self._time_ns)
            self._dead[day] = self._markets.hours.open_ns(since_ns, self._time_ns, day) > universe.exchange_silence_ns
        return self._dead[day]

    def _awaits_trades(self, day: int) -> Flags:
        """The instruments that stand at a trade. A close, an operator's price or a halt explains its own silence."""
        state = self._markets.prices.state
        return np.asarray((state.days[day].price > 0) & (state.days[day].kind == Kind.TRADE) & ~state.halted)
