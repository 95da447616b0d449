"""What the feed said about past days: the fallback for closes and fixings that the book lacks."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any


@dataclass(frozen=True)
class FeedPrice:
    """The price that stood for an instrument at the end of a trading day, and what the engine knew against it.

    The engine alone decides which price stands: see `engine/guard.py`. A price of zero means that none does.
    """

    price: float
    ts_ns: int
    is_close: bool
    is_override: bool = False  # an operator set or accepted it
    is_stale: bool | None = False  # a last trade from long before the bell; unknown in rows of ledger 0001
    dispute: int = 0  # a `Reason`
    alternative: float = 0.0
    jump: float = 0.0  # the first price of the day, if that was beyond the guard's band
    accepted: float = 0.0  # the last price that an operator vouched for that day


@dataclass(frozen=True)
class FeedPrices:
    prices: Mapping[date, Mapping[str, FeedPrice]] = field(default_factory=dict)  # by trading day and symbol
    fixings: Mapping[date, Mapping[str, float]] = field(default_factory=dict)  # by UTC day and pair

    def __bool__(self) -> bool:
        return bool(self.prices or self.fixings)

    def updated(self, newer: "FeedPrices") -> "FeedPrices":
        prices = {day: {**self.prices.get(day, {}), **fresh} for day, fresh in newer.prices.items()}
        fixings = {day: {**self.fixings.get(day, {}), **fresh} for day, fresh in newer.fixings.items()}
        return FeedPrices({**self.prices, **prices}, {**self.fixings, **fixings})

    def after(self, day: date) -> "FeedPrices":
        """The prices of later days. Fixings are few, and an old one may still be the latest, so all stay."""
        return FeedPrices({later: prices for later, prices in self.prices.items() if later > day}, self.fixings)

    def to_tree(self) -> dict[str, Any]:
        """A stored format, and so is the order of a price's fields."""
        prices = {
            str(day): [[symbol, *vars(price).values()] for symbol, price in own.items()]
            for day, own in self.prices.items()
        }
        return {"prices": prices, "fixings": {str(day): rates for day, rates in self.fixings.items()}}

    @staticmethod
    def from_tree(tree: dict[str, Any]) -> "FeedPrices":
        prices = {
            date.fromisoformat(day): {symbol: FeedPrice(*fields) for symbol, *fields in rows}
            for day, rows in tree["prices"].items()
        }
        return FeedPrices(prices, {date.fromisoformat(day): rates for day, rates in tree["fixings"].items()})
