"""What the feed said about past days: the fallback for closes and fixings that the book lacks."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date


@dataclass(frozen=True)
class FeedPrice:
    """An instrument's official close from the feed, or else its last accepted trade of the day. Zero withdraws it."""

    price: float
    ts_ns: int
    is_close: bool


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
