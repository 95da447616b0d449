"""Everything that the engine is told, other than events, as plain data.

These are written to the journal by field name, so that any level can be rebuilt: the names are a stored format.
A field that is added needs a default, with which an older entry means what it meant when it was written.
"""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.model.arrays import Flags, Floats, Ints, Positions
from streamer.model.doubt import FIRST_RULES, ReasonSets

Tree = dict[str, Any]
ListedFixing = tuple[str, float, int, int, bool]  # a `Quote`, and whether it is the book's
SHUT = -1


@dataclass(frozen=True, eq=False)
class EngineSetup:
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
    silence_ns: int | None  # of the whole feed; none on the event clock
    exchange_silence_ns: int | None = None
    rules: int = FIRST_RULES
    fx_silence_ns: int | None = None
    tolerance_bp: float = 0.0


@dataclass(frozen=True, eq=False)
class Hours:
    """Time cut at every open, break and close. Row i of each table covers `edges_ns[i-1] ≤ time < edges_ns[i]`."""

    edges_ns: Ints
    trading_day: Ints  # by row and exchange; SHUT outside regular hours
    latest_day: Ints  # the last trading day to have opened
    ended_day: Ints  # the last trading day to have closed
    utc_offsets_ns: Ints  # by exchange, for its local date
    in_auction: Flags | None = None  # by row and exchange: open, but only for the closing auction

    def row(self, ts_ns: int) -> int:
        return bisect_right(self._edges, ts_ns)

    def is_open(self, ts_ns: int) -> Flags:
        return np.asarray(self.trading_day[self.row(ts_ns)] != SHUT)

    def open_ns(self, since_ns: Ints, until_ns: int, day: int | None = None) -> Ints:
        """How long each exchange has been open since its own time, or one for all; with `day`, on that day alone."""
        first, last = self.row(min(int(since_ns.min()), until_ns)), self.row(until_ns)
        edges, days = self.edges_ns[first:last], self._continuous[first : last + 1]
        spans = np.append(edges, until_ns)[:, None] - np.maximum(np.append(0, edges)[:, None], since_ns)
        return np.asarray((spans.clip(0) * (days != SHUT if day is None else days == day)).sum(axis=0))

    def bells_ns(self, day: int) -> Ints:
        """When continuous trading ends on that day, for each exchange; zero for one that is shut."""
        return np.array([spans[-1][1] if spans else 0 for spans in self._spans(day)], np.int64)

    def quiet_before_ns(self, day: int, now_ns: int, limit_ns: int) -> Ints:
        """For each exchange, the time since which it has traded for `limit_ns` on that day; zero if it has not."""
        times = np.zeros(self.trading_day.shape[1], np.int64)
        for exchange, spans in enumerate(self._spans(day)):
            left_ns = limit_ns
            for opens_ns, closes_ns in reversed(spans):
                if (length_ns := min(closes_ns, now_ns) - opens_ns) > left_ns:
                    times[exchange] = opens_ns + length_ns - left_ns
                    break
                left_ns -= max(0, length_ns)
        return times

    def to_tree(self) -> Tree:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @cached_property
    def _edges(self) -> list[int]:
        return list(self.edges_ns.tolist())

    @cached_property
    def _continuous(self) -> Ints:
        """As `trading_day`, less the closing auctions, in which it is normal for nothing to trade."""
        return self.trading_day if self.in_auction is None else np.where(self.in_auction, SHUT, self.trading_day)

    @cached_property
    def _spans(self) -> Callable[[int], list[list[tuple[int, int]]]]:
        """By day, each exchange's stretches of continuous trading."""
        edges, continuous = self._edges, self._continuous

        def spans(day: int) -> list[list[tuple[int, int]]]:
            rows = (np.flatnonzero(column == day).tolist() for column in continuous.T)
            return [[(edges[row - 1], edges[row]) for row in listed] for listed in rows]

        return cache(spans)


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
    # One for each column of the holdings. Indices that open an instrument at different prices each have a column.
    instruments: Positions
    prices: Floats
    as_of: Ints  # the first day whose prices count: earlier ones do not fit the shares, or the book has a close
    # One for each row, and the matrix in CSR form.
    indices: list[str]
    in_doubt: Flags  # it opened without its official close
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
    reasons: ReasonSets | None = None  # for each ticker, what is against it all day
    disputes: Tree | None = None  # the fields of `CarriedDisputes`
    currencies: list[str] | None = None  # for each column, if some instrument's has changed from the setup's
    fixing_source: str | None = None  # if its indices name one
    fixings: list[ListedFixing] | None = None  # of that source, in place of the opening's
    # For the tickers that follow another level as it is published: their places, and that level's scale and offset.
    rounded_underlyings: tuple[Positions, Floats, Floats] | None = None


class CarriedDisputes(NamedTuple):
    """The `Dispute`s that a cohort's indices opened with, as columns."""

    rows: Positions
    columns: Positions
    shares: Floats
    reasons: ReasonSets
    alternatives: Floats
    days: Ints
    parents: Positions  # a column, or -1
    children_per_share: Floats


@dataclass(frozen=True, eq=False)
class Opening:
    """Replaces the cohorts that hold any index in `replaces`, and renews what the engine knows of the markets."""

    replaces: list[str]
    cohorts: list[Cohort]
    hours: Hours
    adjustments: list[tuple[int, int, int, float, float, bool, bool]]  # `PriceAdjustment`s, with dates as day numbers
    closes: Floats  # each instrument's latest known close, or NaN, for the guard
    close_days: Ints
    currency_values: dict[str, float] = field(default_factory=dict)  # only the first rules have these
    fixings: list[ListedFixing] = field(default_factory=list)
    book_closes: list[tuple[int, Positions, Floats]] = field(default_factory=list)  # by day, for the guard
    child_prices: list[tuple[int, float]] = field(default_factory=list)  # as their spin-offs state them

    def to_tree(self) -> Tree:
        return vars(self) | {"cohorts": [vars(cohort) for cohort in self.cohorts], "hours": self.hours.to_tree()}

    @staticmethod
    def from_tree(tree: Tree) -> "Opening":
        parts: Tree = {"cohorts": [Cohort(**cohort) for cohort in tree["cohorts"]], "hours": Hours(**tree["hours"])}
        return Opening(**(tree | parts))
