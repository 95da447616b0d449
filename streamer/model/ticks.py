"""Market events, as columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pyarrow as pa

from streamer.model.arrays import Codes, Flags, Floats, Ints, Positions


class Kind(IntEnum):
    """What an event is. The numbers are stored in archives, so they never change."""

    TRADE = 0
    CLOSE = 1
    HALT = 2
    RESUME = 3
    CANCEL = 4
    ACCEPT = 5
    CLOCK = 6
    RATE = 7
    FIXING = 8
    ACCEPT_RATE = 9
    HOLD = 10
    RELEASE = 11
    OPERATOR_HALT = 12  # a `halt` that says who it is `by`
    EARLY_CLOSE = 13  # a `close` that the engine found to be well before the bell
    OPERATOR_RESUME = 14  # a `resume` that says who it is `by`
    HOLD_AT = 15  # holds an index, with one of its tickers at a given level
    HIGH = 16  # mends a ticker's high of the day
    LOW = 17
    GAP = 18  # the feed may have missed some of a symbol's trades

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **options: object) -> object:
        """Meet an array as a plain number does. NumPy would widen a column of kinds to 64 bits, ten times as slowly."""
        return getattr(ufunc, method)(*[int(each) if isinstance(each, Kind) else each for each in inputs], **options)

    @property
    def subject(self) -> str:
        """The field of a message that names what the event is about."""
        return next(subject for subject, kinds in KINDS.items() if _SENT_AS.get(self, self) in kinds.values())

    @property
    def label(self) -> str:
        """The `type` of a message."""
        return next(label for label, kind in KINDS[self.subject].items() if kind is _SENT_AS.get(self, self))


# For each field that can name an event's subject, the kinds by `type`. The first is the default, except for `index`.
KINDS: dict[str, dict[str, Kind]] = {
    "symbol": {
        "trade": Kind.TRADE,
        "close": Kind.CLOSE,
        "halt": Kind.HALT,
        "resume": Kind.RESUME,
        "cancel": Kind.CANCEL,
        "accept": Kind.ACCEPT,
        "clock": Kind.CLOCK,
        "gap": Kind.GAP,
    },
    "pair": {"rate": Kind.RATE, "fixing": Kind.FIXING, "accept": Kind.ACCEPT_RATE},
    "index": {"hold": Kind.HOLD, "release": Kind.RELEASE, "hold_at": Kind.HOLD_AT, "high": Kind.HIGH, "low": Kind.LOW},
}
_SENT_AS = {Kind.OPERATOR_HALT: Kind.HALT, Kind.OPERATOR_RESUME: Kind.RESUME, Kind.EARLY_CLOSE: Kind.CLOSE}
# A halt or resume that names its author is an operator's.
SIGNED = {Kind.HALT: Kind.OPERATOR_HALT, Kind.RESUME: Kind.OPERATOR_RESUME}
MENDS = frozenset({Kind.HOLD_AT, Kind.HIGH, Kind.LOW})
_ABOUT_INDICES = frozenset(KINDS["index"].values())
OVERRIDES = frozenset({Kind.ACCEPT, Kind.ACCEPT_RATE, *SIGNED.values(), *_ABOUT_INDICES})
NEEDS_PRICE = frozenset({Kind.TRADE, Kind.CLOSE, Kind.RATE, Kind.FIXING, *MENDS})
MAY_HAVE_PRICE = frozenset({Kind.CANCEL, Kind.ACCEPT, Kind.ACCEPT_RATE})
# Far beyond any real price or rate, and far enough from the ends of a float that no product overflows.
LOWEST_PRICE, HIGHEST_PRICE = 1e-12, 1e12


def among(kinds: Codes, wanted: frozenset[Kind]) -> Flags:
    table = np.zeros(256, np.bool_)
    table[list(wanted)] = True
    return table[kinds]


def about_pairs(kinds: Codes) -> Flags:
    return (kinds >= Kind.RATE) & (kinds <= Kind.ACCEPT_RATE)


def about_indices(kinds: Codes) -> Flags:
    return among(kinds, _ABOUT_INDICES)


def signed(kinds: Codes, has_author: Flags) -> Codes:
    for kind, operators in SIGNED.items():
        kinds = np.where(has_author & (kinds == kind), np.uint8(operators), kinds)
    return kinds


def impossible_prices(prices: Floats, kinds: Codes) -> Flags:
    """Events whose price is needed and absent (NaN), or is used and out of range."""
    unusable = ~((prices >= LOWEST_PRICE) & (prices <= HIGHEST_PRICE))
    if not unusable.any():
        return unusable
    return unusable & (among(kinds, NEEDS_PRICE) | (among(kinds, MAY_HAVE_PRICE) & ~np.isnan(prices)))


@dataclass(frozen=True, eq=False)
class TickBatch:
    """Events in order of arrival.

    `names` is an Arrow array of strings, plain or dictionary-encoded, without nulls: the symbol, pair or index
    that each event is about, and empty for a clock. `prices` holds prices and rates, NaN where an event has none.
    """

    names: pa.Array
    ts_ns: Ints
    prices: Floats
    kinds: Codes
    sizes: Floats | None = None

    def __len__(self) -> int:
        return len(self.ts_ns)

    def take(self, rows: Positions) -> "TickBatch":
        sizes = None if self.sizes is None else self.sizes[rows]
        return TickBatch(self.names.take(rows), self.ts_ns[rows], self.prices[rows], self.kinds[rows], sizes)

    def slice(self, start: int, stop: int) -> "TickBatch":
        rows = slice(start, stop)
        sizes = None if self.sizes is None else self.sizes[rows]
        return TickBatch(self.names[rows], self.ts_ns[rows], self.prices[rows], self.kinds[rows], sizes)

    @staticmethod
    def of(events: Sequence[tuple[str, int, float, Kind]]) -> "TickBatch":
        """A batch from rows of name, time, price and kind."""
        names, ts_ns, prices, kinds = zip(*events, strict=True) if events else ((), (), (), ())
        return TickBatch(
            pa.array(names, pa.string()),
            np.array(ts_ns, np.int64),
            np.array(prices, np.float64),
            np.array(kinds, np.uint8),
        )

    @staticmethod
    def clock(ts_ns: int) -> "TickBatch":
        return TickBatch.of([("", ts_ns, np.nan, Kind.CLOCK)])

    @staticmethod
    def join(batches: Sequence["TickBatch"]) -> "TickBatch":
        if len(batches) <= 1:
            return batches[0] if batches else TickBatch.of([])
        sizes = None
        if any(batch.sizes is not None for batch in batches):
            sizes = np.concatenate([np.full(len(b), np.nan) if b.sizes is None else b.sizes for b in batches])
        return TickBatch(
            pa.concat_arrays([batch.names.cast(pa.string()) for batch in batches]),
            np.concatenate([batch.ts_ns for batch in batches]),
            np.concatenate([batch.prices for batch in batches]),
            np.concatenate([batch.kinds for batch in batches]),
            sizes,
        )
