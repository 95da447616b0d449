"""An index's holding with its prices: frozen between days, and a working copy while it is rolled."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np

from streamer.eod.market import Market
from streamer.model.arrays import Flags, Floats, Ints, Positions, round_half_up
from streamer.model.definitions import IndexDefinition, Variant
from streamer.model.doubt import Dispute


@dataclass(frozen=True, eq=False)
class Holding:
    """An index's members, shares and prices.

    `prices` are the price variant's. After a dividend, other variants use `overrides` until the member trades.
    """

    members: Positions
    shares: Floats
    prices: Floats
    price_days: Ints
    overrides: Mapping[Variant, Mapping[int, float]] = field(default_factory=dict)

    def prices_for(self, variant: Variant) -> Floats:
        prices = self.prices.copy()
        for member, price in self.overrides.get(variant, {}).items():
            prices[self.members == member] = price
        return prices

    def row(self, member: int | None) -> int | None:
        rows = np.flatnonzero(self.members == member)
        return int(rows[0]) if len(rows) else None

    def repriced(self, fresh: Flags, prices: Floats, days: Ints) -> "Holding":
        """With these prices for the `fresh` members, which are then the same in every variant."""
        carried = set(self.members[~fresh].tolist()) if self.overrides else set()
        overrides = {
            variant: kept
            for variant, own in self.overrides.items()
            if (kept := {member: price for member, price in own.items() if member in carried})
        }
        prices, days = np.where(fresh, prices, self.prices), np.where(fresh, days, self.price_days)
        return Holding(self.members, self.shares, prices, days, overrides)

    def values(self, index: IndexDefinition, fx: Floats, variant: Variant = "price") -> Floats:
        prices = self.prices_for(variant) if variant in self.overrides else self.prices
        return member_values(self.shares, prices, index.rounding.price, fx)


def member_values(shares: Floats, prices: Floats, price_decimals: int | None, fx: Floats) -> Floats:
    """Each member's worth in the index's currency."""
    return shares * round_half_up(prices, price_decimals) * fx


def divisor_variants(index: IndexDefinition) -> tuple[Variant, ...]:
    """The variants that have prices and a divisor of their own."""
    return ("price",) if index.treatment.total_return == "dividend_points" else index.calculated_variants


class Basket:
    """A holding that corporate actions are being applied to, at the closes and fixings of `day`."""

    def __init__(
        self, index: IndexDefinition, holding: Holding, market: Market, day: date, disputes: Iterable[Dispute] = ()
    ) -> None:
        self.index, self.market, self.day = index, market, day
        self.members, self.shares, self.price_days = holding.members, holding.shares.copy(), holding.price_days
        self.prices = {variant: holding.prices_for(variant) for variant in divisor_variants(index)}
        self.fx = market.fx(index, holding.members, day)
        self.ex_dates: dict[int, date] = {}
        self.disputes = list(disputes)
        self.joins_on = day  # a replacement's newcomer joins at its last price up to this day
        self.exits: dict[tuple[int, date], tuple[float, float]] = {}  # by member and ex-date, its last shares and value
        # In the index's currency: what left below its last price, and ordinary dividends under `dividend_points`.
        self.written_off = dict.fromkeys(self.prices, 0.0)
        self.dividends = dict.fromkeys(index.calculated_variants, 0.0)

    @cached_property
    def held(self) -> set[int]:
        return set(self.members.tolist())

    def row(self, member: int) -> int:
        return int((self.members == member).argmax())

    def price(self, row: int) -> float:
        return float(self.prices["price"][row])

    def stake(self, row: int) -> tuple[float, float]:
        """A member's shares, and their worth in the index's currency."""
        return float(self.shares[row]), float(self.shares[row] * self.price(row) * self.fx[row])

    def value(self, variant: Variant) -> float:
        return float(self.shares @ (round_half_up(self.prices[variant], self.index.rounding.price) * self.fx))

    def reprice(self, row: int, adjust: Callable[[float], float]) -> None:
        for prices in self.prices.values():
            prices[row] = adjust(float(prices[row]))
        self.disputes = [
            replace(each, alternative=adjust(each.alternative))
            if each.member == self.members[row] and each.alternative
            else each
            for each in self.disputes
        ]

    def hand_over_disputes(self, member: int, successor: int, rate: float) -> None:
        for at, each in enumerate(self.disputes):
            if each.member == member:
                self.disputes[at] = replace(each, member=successor, alternative=each.alternative * rate)
            elif each.parent == member:
                self.disputes[at] = replace(each, parent=successor)

    def rate(self, member: int, ex_date: date) -> float:
        """From the currency in which that instrument is quoted by then."""
        return float(self.market.fx(self.index, np.array([member]), self.day, ex_date)[0])

    def add(self, member: int, shares: float, prices: Mapping[Variant, float], price_day: int, ex_date: date) -> None:
        self.members, self.shares = np.append(self.members, member), np.append(self.shares, shares)
        self.price_days = np.append(self.price_days, price_day)
        self.prices = {variant: np.append(known, prices[variant]) for variant, known in self.prices.items()}
        self.fx = np.append(self.fx, self.rate(member, ex_date))
        self.held.add(member)
        self.ex_dates[member] = ex_date

    def remove(self, row: int) -> None:
        self.held.remove(int(self.members[row]))
        self.ex_dates.pop(int(self.members[row]), None)
        self.members, self.shares = np.delete(self.members, row), np.delete(self.shares, row)
        self.price_days, self.fx = np.delete(self.price_days, row), np.delete(self.fx, row)
        self.prices = {variant: np.delete(prices, row) for variant, prices in self.prices.items()}

    def holding(self) -> Holding:
        base = self.prices["price"]
        overrides = {
            variant: dict(zip(self.members[differs].tolist(), prices[differs].tolist(), strict=True))
            for variant, prices in self.prices.items()
            if prices is not base and (differs := prices != base).any()
        }
        return Holding(self.members, self.shares, base, self.price_days, overrides)
