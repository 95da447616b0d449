"""Closing prices and fixings by day, from the book first and the feed second."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from enum import IntEnum
from functools import lru_cache

import numpy as np

from streamer.model.arrays import Codes, Floats, Ints, Positions
from streamer.model.book import Book
from streamer.model.currencies import conversion, find_route, inverse, major_unit
from streamer.model.definitions import IndexDefinition
from streamer.model.errors import CalculationError
from streamer.model.feed_prices import FeedPrices
from streamer.model.times import day_number


class Source(IntEnum):
    """Where a closing price came from, best first."""

    BOOK = 0
    FEED_CLOSE = 1
    LAST_TRADE = 2
    CARRIED = 3


@dataclass(frozen=True, eq=False)
class Quotes:
    """For every instrument, its latest price over some days; NaN if it has none."""

    prices: Floats
    days: Ints
    sources: Codes


@dataclass(frozen=True)
class Fixing:
    rate: float
    day: date


class Market:
    """One view of the inputs. It remembers recent answers, so close many indices day by day, not one by one."""

    def __init__(self, book: Book, feed: FeedPrices | None = None) -> None:
        self.book = book
        self._feed = feed or FeedPrices()
        self._fixings: dict[str, list[Fixing]] = {}
        for day in sorted({*book.fixings, *self._feed.fixings}):
            listed = book.fixings.get(day, {})
            fed = {pair: rate for pair, rate in self._feed.fixings.get(day, {}).items() if inverse(pair) not in listed}
            for pair, rate in {**fed, **listed}.items():
                self._fixings.setdefault(pair, []).append(Fixing(rate, day))
        self.quotes = lru_cache(32)(self._quotes)
        self.fixings = lru_cache(32)(self._latest_fixings)
        self.route = lru_cache(4096)(self._route)
        self._conversions = lru_cache(256)(self._all_conversions)

    def convert(self, source: str, target: str, day: date, decimals: int | None = None) -> float:
        """Units of `target` for one of `source` at that day's fixings."""
        rates = {pair: fixing.rate for pair, fixing in self.route(source, target, day).items()}
        try:
            return conversion(source, target, rates, decimals)
        except CalculationError as error:
            raise CalculationError(f"on {day} there is {error}") from None

    def fx(self, index: IndexDefinition, members: Positions, day: date) -> Floats:
        """Each member's rate from its quote currency into the index's."""
        currencies, codes = self.book.instruments.by_currency
        rates = self._conversions(index.currency, day, index.rounding.fx)[codes[members]]
        for member in members[~(rates > 0)][:1]:
            currency = currencies[codes[member]]
            self.convert(currency, index.currency, day)  # raises if there is no rate at all
            raise CalculationError(
                f"on {day} the rate from {currency} to {index.currency} rounds to zero. Give rounding.fx more decimals"
            )
        return rates

    def _quotes(self, after: date, through: date) -> Quotes:
        instruments = self.book.instruments
        count = len(instruments)
        quotes = Quotes(np.full(count, np.nan), np.zeros(count, np.int64), np.full(count, Source.CARRIED, np.uint8))
        for offset in range(1, (through - after).days + 1):
            day = after + timedelta(days=offset)
            for symbol, fed in self._feed.prices.get(day, {}).items():
                if (at := instruments.position.get(symbol)) is not None:
                    quotes.prices[at], quotes.days[at] = fed.price, day_number(day)
                    quotes.sources[at] = Source.FEED_CLOSE if fed.is_close else Source.LAST_TRADE
            if listed := self.book.closes.get(day):
                quotes.prices[listed.members], quotes.days[listed.members] = listed.prices, day_number(day)
                quotes.sources[listed.members] = Source.BOOK
        return quotes

    def _latest_fixings(self, day: date) -> Mapping[str, Fixing]:
        """Each pair's latest fixing up to `day`, oldest first."""
        latest = {}
        for pair, history in self._fixings.items():
            if count := bisect_right(history, day, key=lambda fixing: fixing.day):
                latest[pair] = history[count - 1]
        return dict(sorted(latest.items(), key=lambda item: (item[1].day, item[0])))

    def _route(self, source: str, target: str, day: date) -> Mapping[str, Fixing]:
        """The fixings that convert one currency to another: those of the freshest route. Empty if none is needed."""
        fixings = self.fixings(day)
        for oldest in sorted({fixing.day for fixing in fixings.values()}, reverse=True):
            fresh = [pair for pair, fixing in fixings.items() if fixing.day >= oldest]
            if (route := find_route(major_unit(source)[0], major_unit(target)[0], fresh)) is not None:
                return {pair: fixings[pair] for pair, _ in route}
        return {}

    def _all_conversions(self, target: str, day: date, decimals: int | None) -> Floats:
        currencies = self.book.instruments.by_currency[0]
        rates = np.full(len(currencies), np.nan)
        for code, currency in enumerate(currencies):
            if major_unit(currency)[0] == target or self.route(currency, target, day):
                rates[code] = self.convert(currency, target, day, decimals)
        return rates
