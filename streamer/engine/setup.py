"""Everything that the engine is told, other than events, as plain data.

These are written to the journal by field name, so that any level can be rebuilt: the names are a stored format.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.model.arrays import Flags, Floats, Ints, Positions

Tree = dict[str, Any]
SHUT = -1


@dataclass(frozen=True, eq=False)
class Universe:
    """What stays the same for the life of an engine."""

    symbols: list[str]
    exchanges: list[str]
    exchange_of: Positions
    currencies: list[str]  # as quoted
    currency_of: Positions
    pairs: list[str]
    index_of: dict[str, str]  # the index that an operator means by an id or a ticker
    guard: Tree  # the fields of `GuardSettings`
    firm_from: float
    silence_ns: int | None
    exchange_silence_ns: int | None = None


@dataclass(frozen=True, eq=False)
class Hours:
    """Time cut at every open, break and close. Row i of each table covers `edges_ns[i-1] ≤ time < edges_ns[i]`."""

    edges_ns: Ints
    trading_day: Ints  # by row and exchange; SHUT outside regular hours
    latest_day: Ints  # the last trading day to have opened
    ended_day: Ints  # the last trading day to have closed
    utc_offsets_ns: Ints  # by exchange, for its local date

    def row(self, ts_ns: int) -> int:
        return int(self.edges_ns.searchsorted(ts_ns, "right"))

    def is_open(self, ts_ns: int) -> Flags:
        return np.asarray(self.trading_day[self.row(ts_ns)] != SHUT)

    def open_ns(self, since_ns: Ints, until_ns: int, day: int | None = None) -> Ints:
        """How long each exchange has been open since its own time, or one for all; with `day`, on that day alone."""
        first, last = self.row(min(int(since_ns.min()), until_ns)), self.row(until_ns)
        edges, days = self.edges_ns[first:last], self.trading_day[first : last + 1]
        spans = np.append(edges, until_ns)[:, None] - np.maximum(np.append(0, edges)[:, None], since_ns)
        return np.asarray((spans.clip(0) * (days != SHUT if day is None else days == day)).sum(axis=0))


@dataclass(frozen=True, eq=False)
class Cohort:
    """Indices that share a day, a timetable, a currency and input rounding, and so one sparse product."""

    day: int
    previous_day: int
    first_ns: int
    last_ns: int
    every_ns: int
    currency: str
    price_decimals: int | None
    fx_decimals: int | None
    fixing_routes: dict[str, list[tuple[str, int, float]]]  # by major currency: each leg's pair, exponent and rate
    fixing_days: dict[str, int]  # by major currency: the day of the oldest of those
    # One for each column of the holdings.
    instruments: Positions
    prices: Floats
    as_of: Ints  # the previous day, or a later ex-date: prices from before it do not fit the shares
    # One for each row, and the matrix in CSR form.
    indices: list[str]
    in_doubt: Flags
    shares: Floats
    columns: NDArray[np.int32]
    row_starts: NDArray[np.int32]
    # One for each ticker.
    tickers: list[str]
    rows: Positions
    scale: Floats
    offset: Floats
    divisor: Floats
    previous_close: Floats
    decimals: Ints
    on_change: Flags
    # One for each price that a ticker carries differently until the instrument trades.
    override_tickers: Positions
    override_columns: Positions
    override_shares: Floats
    override_prices: Floats


@dataclass(frozen=True, eq=False)
class OpeningBook:
    """Replaces the cohorts that hold any index in `replaces`, and renews what the engine knows of the markets."""

    replaces: list[str]
    cohorts: list[Cohort]
    hours: Hours
    adjustments: list[tuple[int, int, int, float, float, bool]]  # `PriceAdjustment`s, with dates as day numbers
    closes: Floats  # each instrument's latest known close, or NaN, for the guard
    close_days: Ints
    currency_values: dict[str, float]  # in any one currency, at the latest fixings, for the guard

    def to_tree(self) -> Tree:
        return vars(self) | {"cohorts": [vars(cohort) for cohort in self.cohorts], "hours": vars(self.hours)}

    @staticmethod
    def from_tree(tree: Tree) -> "OpeningBook":
        parts: Tree = {"cohorts": [Cohort(**cohort) for cohort in tree["cohorts"]], "hours": Hours(**tree["hours"])}
        return OpeningBook(**(tree | parts))
