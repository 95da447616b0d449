"""What the ledger keeps. Records name instruments by symbol, so they outlive any edit of the book."""

from array import array
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal, NamedTuple

from streamer.ledger.holdings import StoredHolding
from streamer.model.definitions import Variant
from streamer.model.doubt import FIRST_RULES

Channel = Literal["file", "kafka", "mqtt"]
EntryKind = Literal["close", "restatement", "declined"]


@dataclass(frozen=True)
class Entry:
    """Who made a transaction, when and why."""

    kind: EntryKind
    made_by: str
    made_at: str
    reason: str = ""
    approved: bool = False
    forced: bool = False


@dataclass(frozen=True)
class CloseInputs:
    """The inputs of a close, and all that the next day needs of it."""

    prices: "array[float]"  # which compares as a list does, and which NumPy takes without a copy
    sources: str  # a digit for each member: its `Source`
    older_prices: dict[str, str]  # by symbol, the day of a price that is not the day's own; "" if it never had one
    variant_prices: dict[Variant, dict[str, float]]  # where a carried price differs from the price variant's
    price_decimals: int | None
    fx: dict[str, float]  # by quote currency
    fixings: dict[str, tuple[float, str]]  # by pair: the rate and its day
    unpriced: float = field(compare=False)  # the share that had no price of the day; see `Verdict`
    is_base: bool
    divisors: dict[Variant, float]
    levels: dict[Variant, float]
    decrements: dict[str, float]  # the level of every derived ticker; the name is part of the stored format
    rules: int = FIRST_RULES
    findings: list[list[Any]] = field(default_factory=list, compare=False)  # the `Finding`s behind its reasons
    carried: dict[str, Any] = field(default_factory=dict, compare=False)  # the doubts that it hands to the next day
    currencies: dict[str, str] = field(default_factory=dict)  # of the tickers that are not in the index's
    cross_rates: dict[str, float] = field(default_factory=dict)  # into those currencies, as the close had them


class LevelRecord(NamedTuple):
    """`level = max(0, scale × value + shift)`, with the holding's value at the prices of `priced_as`."""

    ticker: str
    variant: str
    published: str
    level: float
    divisor: float | None
    priced_as: Variant
    scale: float
    shift: float
    status: str | None = None  # none under the first rules, which published every close as firm
    reasons: str | None = None  # separated by spaces


class DivisorChange(NamedTuple):
    variant: str
    cause: str  # a type of action, `rebalance` or `rounding`
    symbol: str
    terms: str
    divisor_before: float
    divisor_after: float


@dataclass(frozen=True)
class CloseRecord:
    """One version of one index's day, with the changes that led to it from the day before."""

    index: str
    day: date
    currency: str
    members: StoredHolding
    valuation: CloseInputs
    levels: list[LevelRecord]
    changes: list[DivisorChange]
    version: int = field(default=1, compare=False)

    def currency_of(self, ticker: str) -> str:
        return self.valuation.currencies.get(ticker, self.currency)


class Withdrawal(NamedTuple):
    """A version which says that a closed day is not a calculation day after all."""

    index_id: str
    day: date
    version: int
    currency: str


class Head(NamedTuple):
    """Where an index stands."""

    day: date
    rules: str  # a digest of the definition and compositions that it was closed with
    files: str  # a digest of that day's files about the next opening
    changed_from: date | None = None  # the first closed day that the inputs may no longer agree with


class OutboxItem(NamedTuple):
    """A file or message that is still to go out. A file with no body is to be removed."""

    channel: Channel
    name: str
    body: bytes | None


@dataclass
class Batch:
    """What one transaction writes."""

    closes: list[CloseRecord] = field(default_factory=list)
    withdrawals: list[Withdrawal] = field(default_factory=list)
    heads: dict[str, Head] = field(default_factory=dict)
    items: list[OutboxItem] = field(default_factory=list)
