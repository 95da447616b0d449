"""Everything in a book folder, once read and validated."""

import datetime as dt
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamer.model.actions import Action
from streamer.model.arrays import Flags, Floats, Positions, positions_of
from streamer.model.calendars import Calendars
from streamer.model.dated import Dated
from streamer.model.definitions import IndexDefinition
from streamer.model.errors import Fault
from streamer.model.feed_format import FeedFormat
from streamer.model.settings import Settings


@dataclass(frozen=True, eq=False)
class Instruments:
    """The instruments as columns. Arrays elsewhere refer to an instrument by its position here."""

    symbols: tuple[str, ...]
    exchanges: tuple[str, ...]
    currencies: tuple[str, ...]
    countries: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.symbols)

    @cached_property
    def position(self) -> dict[str, int]:
        return {symbol: position for position, symbol in enumerate(self.symbols)}

    @cached_property
    def symbol_column(self) -> pa.Array:
        return pa.array(self.symbols, pa.string())

    def positions(self, symbols: Sequence[str]) -> Positions:
        return positions_of(symbols, self.position)

    def names(self, positions: Positions) -> list[str]:
        return [self.symbols[position] for position in positions.tolist()]

    def plus(self, more: "Instruments") -> "Instruments":
        return Instruments(
            self.symbols + more.symbols,
            self.exchanges + more.exchanges,
            self.currencies + more.currencies,
            self.countries + more.countries,
        )

    @cached_property
    def by_currency(self) -> tuple[tuple[str, ...], Positions]:
        """The distinct quote currencies, and which of them each instrument has."""
        return _factorise(self.currencies)

    @cached_property
    def by_exchange(self) -> tuple[tuple[str, ...], Positions]:
        return _factorise(self.exchanges)


def places_among(texts: pa.Array, known: pa.Array) -> Positions:
    """Where each text is among the known ones, or -1."""
    places = pc.index_in(texts, known)
    return np.asarray(places.fill_null(-1) if places.null_count else places, np.intp)


def _factorise(values: Sequence[str]) -> tuple[tuple[str, ...], Positions]:
    distinct = tuple(sorted(set(values)))
    return distinct, positions_of(values, {value: code for code, value in enumerate(distinct)})


@dataclass(frozen=True, eq=False)
class Composition:
    """The whole holding from the close of `date`. `amounts` are weights that sum to one, or else shares."""

    date: dt.date
    members: Positions
    amounts: Floats
    by_weight: bool
    fixing: dt.date | None = None


@dataclass(frozen=True, eq=False)
class DayPrices:
    """Prices that some instruments had on one trading day."""

    members: Positions = field(default_factory=lambda: np.empty(0, np.intp))
    prices: Floats = field(default_factory=lambda: np.empty(0))
    volumes: Floats | None = None  # shares traded; NaN where unknown


class ShareCount(NamedTuple):
    """A security's shares outstanding, and the fraction of them that is free to trade."""

    shares: Dated
    free_float: Dated


DayRates = Mapping[date, Mapping[str, float]]


@dataclass(frozen=True, eq=False)
class Book:
    """A validated book: index definitions, and the reference data that they are calculated from."""

    indices: Mapping[str, IndexDefinition]
    instruments: Instruments
    compositions: Mapping[str, tuple[Composition, ...]]  # by index, oldest first
    closes: Mapping[date, DayPrices] = field(default_factory=dict)
    fixings: DayRates = field(default_factory=dict)  # for the indices that name no source
    actions: tuple[Action, ...] = ()  # by ex-date, then in file order
    withholding: Mapping[str, Dated] = field(default_factory=dict)  # by country
    settings: Settings = field(default_factory=Settings)
    folder: Path = Path()
    warnings: tuple[Fault, ...] = ()
    # The indices whose own part of the book has faults. They are left out of `indices`, unless `refused`.
    stopped: Mapping[str, tuple[Fault, ...]] = field(default_factory=dict)
    refused: frozenset[str] = frozenset()  # those that a running service keeps as they were before a faulty edit
    fixings_by_source: Mapping[str, DayRates] = field(default_factory=dict)  # each with the rows of the source ""
    interest_rates: Mapping[str, Dated] = field(default_factory=dict)  # by series
    share_counts: Mapping[str, ShareCount] = field(default_factory=dict)  # by symbol
    feed_format: FeedFormat = field(default_factory=FeedFormat)

    @cached_property
    def calendars(self) -> Calendars:
        return Calendars(self.settings.calendars)

    def actions_between(self, after: date, through: date) -> tuple[Action, ...]:
        return self.actions[bisect_right(self._ex_dates, after) : bisect_right(self._ex_dates, through)]

    def actions_of(self, member: int, after: date, through: date) -> list[Action]:
        """Of `actions_between`, those that name the instrument as their symbol or as the other."""
        return [
            each
            for each in self._actions_by_symbol.get(self.instruments.symbols[member], ())
            if after < each.ex_date <= through
        ]

    def actions_near(self, members: Positions, after: date, through: date) -> list[Action]:
        """Of `actions_between`, all that could touch these members, and a few more.

        Those are their own, and all of each symbol that has a faulty row or one that names another, or is so named.
        """
        first, end = bisect_right(self._ex_dates, after), bisect_right(self._ex_dates, through)
        if first >= end:
            return []
        symbols, others, is_odd = (column[first:end] for column in self._action_columns)
        is_near = np.zeros(len(self.instruments) + 1, np.bool_)  # the last is for a symbol that the book lacks
        is_near[members] = is_near[symbols[is_odd]] = is_near[others[is_odd]] = True
        return [self.actions[first + at] for at in is_near[symbols].nonzero()[0].tolist()]

    def instruments_on(self, day: date) -> Instruments:
        """With the currencies that they were quoted in on that day."""
        changes = self._currency_changes
        count = bisect_right(changes, day, key=lambda action: action.ex_date)
        if changes and count not in self._instruments_by_era:
            quoted = {each.symbol: each.other for each in reversed(changes[count:])}
            quoted |= {each.symbol: each.currency for each in changes[:count]}
            listed = zip(self.instruments.symbols, self.instruments.currencies, strict=True)
            currencies = tuple(quoted.get(symbol) or currency for symbol, currency in listed)
            self._instruments_by_era[count] = replace(self.instruments, currencies=currencies)
        return self._instruments_by_era[count] if changes else self.instruments

    def quote_currency(self, symbol: str, day: date) -> str:
        return self.instruments_on(day).currencies[self.instruments.position[symbol]]

    @cached_property
    def quote_currencies(self) -> set[str]:
        """All that any instrument is quoted in, at any time."""
        changed = (code for each in self._currency_changes for code in (each.currency, each.other) if code)
        return {*self.instruments.by_currency[0], *changed}

    def source_of(self, index: IndexDefinition) -> str | None:
        """The key of its fixings in `fixings_by_source`, or `None` for the common ones."""
        if not (index.fixing_source and self.fixings_by_source):
            return None
        return index.fixing_source if index.fixing_source in self.fixings_by_source else ""

    def withheld(self, action: Action) -> float | None:
        """The share of that payment which is withheld, if the book says."""
        country = self.instruments.countries[self.instruments.position[action.symbol]]
        return self.withholding.get(country, Dated()).on(action.ex_date)

    @cached_property
    def _ex_dates(self) -> list[date]:
        return [action.ex_date for action in self.actions]

    @cached_property
    def _actions_by_symbol(self) -> dict[str, list[Action]]:
        found: dict[str, list[Action]] = {}
        for action in self.actions:
            found.setdefault(action.symbol, []).append(action)
            if action.other and action.other != action.symbol:
                found.setdefault(action.other, []).append(action)
        return found

    @cached_property
    def _action_columns(self) -> tuple[Positions, Positions, Flags]:
        position = self.instruments.position
        return (
            np.array([position.get(each.symbol, -1) for each in self.actions], np.intp),
            np.array([position.get(each.other or "", -1) for each in self.actions], np.intp),
            np.array([bool(each.other or each.faults) for each in self.actions], np.bool_),
        )

    @cached_property
    def _currency_changes(self) -> list[Action]:
        return [action for action in self.actions if action.type == "currency_change" and not action.faults]

    @cached_property
    def _instruments_by_era(self) -> dict[int, Instruments]:
        return {}
