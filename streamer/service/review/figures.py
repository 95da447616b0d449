"""Works out, from the book as it stood on a day, the figures that a universe leaves out."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import cached_property

import numpy as np

from streamer.eod.last_prices import ENTRY_LOOKBACK, last_prices
from streamer.eod.market import Market
from streamer.eod.reference_prices import price_moves
from streamer.model.actions import DEPARTURES, Action
from streamer.model.arrays import Floats, Positions
from streamer.model.book import Book
from streamer.model.calendars import ONE_DAY, days_from
from streamer.model.definitions import IndexDefinition
from streamer.model.errors import CalculationError, CalendarError, Fault, InputError
from streamer.model.review.rules import ColumnLimits
from streamer.model.review.universe import Universe, Value
from streamer.review.conditions import months_before


def with_figures(universe: Universe, index: IndexDefinition, day: date, market: Market) -> Universe:
    """The universe's own cell comes first. One that the book cannot give either stays empty."""
    figures, securities = _Figures(index.id, market, day), list(universe.securities)
    for column, limits in index.review.derived_columns().items() if index.review else ():
        if rows := [row for row, each in enumerate(securities) if column not in each.values]:
            found = figures.of([securities[row].symbol for row in rows], limits, limits.currency or index.currency)
            if not found and len(rows) == len(securities) and not limits.optional:
                cause = f"no column {column} has figures, and the book cannot give its {limits.derive} for {day}"
                needs = "volumes in closes.csv" if "traded" in str(limits.derive) else "shares.csv"
                remedy = f"Add the column, or give the book {needs}, with closes and any fixings."
                raise InputError(Fault(universe.file, None, cause, remedy))
            for row in rows:
                if (value := found.get(securities[row].symbol)) is not None:
                    securities[row] = replace(securities[row], values={**securities[row].values, column: value})
    return replace(universe, securities=tuple(securities))


def share_prices(members: Positions, day: date, currency: str, market: Market) -> Floats:
    """Each one's last price, in that currency. NaN if the book has no price or no rate."""
    return last_prices(members, day, market).prices * market.rates_into(currency, day)[members]


def shares_grown(symbol: str, index_id: str, after: date, through: date, market: Market) -> tuple[float, float]:
    """By how much its actions in that span have multiplied its shares, and its free float. It follows renames."""
    shares = free_float = 1.0
    for action in market.book.actions_between(after, through):
        if action.symbol != symbol or action.faults or not action.is_for(index_id):
            continue
        if action.type == "rename":
            symbol = action.other or symbol
        elif action.type == "float_change":
            free_float *= action.ratio or 1
        elif action.type == "share_change":
            shares *= action.ratio or 1
        else:
            shares *= _new_shares(action, market)
    return shares, free_float


def _new_shares(action: Action, market: Market) -> float:
    eve, shares = action.ex_date - ONE_DAY, 1.0
    with suppress(CalculationError):  # cash in a currency that has no rate changes no count
        moves = price_moves(action, market, eve)
        member = market.book.instruments.positions([action.symbol])
        price = last_prices(member, eve, market).prices[0] if any(move.only_lowers for move in moves) else 0.0
        for move in moves:
            if not move.only_lowers or move.apply(price) < price:
                price, shares = move.apply(price), shares * move.shares
    return shares


class _Figures:
    def __init__(self, index_id: str, market: Market, day: date) -> None:
        self._index_id, self._market, self._book, self._day = index_id, market, market.book, day

    def of(self, symbols: list[str], limits: ColumnLimits, currency: str) -> Mapping[str, Value]:
        if limits.derive == "bankrupt":
            bankrupt = _bankrupt(self._book, self._day)
            return {symbol: symbol in bankrupt for symbol in symbols}
        symbols = [symbol for symbol in symbols if symbol in self._book.instruments.position]
        members = self._book.instruments.positions(symbols)
        if limits.derive in ("traded_value", "total_traded_value"):
            totals, days = self._traded(members, months_before(self._day, limits.months), currency)
            values = np.where(days > 0, totals / (days.clip(1) if limits.derive == "traded_value" else 1), np.nan)
        else:
            shares, free_float = np.array([self._counts(symbol) for symbol in symbols]).reshape(-1, 2).T
            values = free_float if limits.derive != "market_value" else np.ones(len(symbols))
            if limits.derive != "free_float":
                values = values * shares * share_prices(members, self._day, currency, self._market)
        return {symbol: value for symbol, value in zip(symbols, values.tolist(), strict=True) if not np.isnan(value)}

    def _counts(self, symbol: str) -> tuple[float, float]:
        """Its latest shares and free float in shares.csv, under any of its symbols, brought up to date."""
        found = [np.nan, np.nan]
        for part in range(2):
            rows = []
            for name, first, last in self._symbols_of.get(symbol, [(symbol, date.min, self._day)]):
                counts = self._book.share_counts.get(name)
                if counts and (row := counts[part].latest(last)) and row[0] >= first:
                    rows.append((*row, name))
            if rows:
                since, value, name = max(rows)
                found[part] = value * self._grown(name, since)[part]
        return found[0], min(found[1], 1.0)

    def _grown(self, symbol: str, since: date) -> tuple[float, float]:
        if symbol not in self._restructured:
            return 1.0, 1.0
        return shares_grown(symbol, self._index_id, since, self._day, self._market)

    @cached_property
    def _restructured(self) -> set[str]:
        return {each.symbol for each in self._book.actions_between(date.min, self._day) if each.type != "dividend"}

    @cached_property
    def _symbols_of(self) -> dict[str, list[tuple[str, date, date]]]:
        """For each renamed security, its symbols, each with the days between which it was no other security's."""
        symbols: dict[str, list[tuple[str, date, date]]] = {}
        vacated: dict[str, date] = {}
        for action in self._book.actions_between(date.min, self._day):
            if action.type == "rename" and action.other:
                (old, first, _), *earlier = symbols.pop(action.symbol, [(action.symbol, date.min, self._day)])
                new = (action.other, vacated.get(action.other, date.min), self._day)
                symbols[action.other] = [new, (old, first, action.ex_date - ONE_DAY), *earlier]
            if action.type in DEPARTURES:
                vacated[action.symbol] = action.ex_date
        return symbols

    def _traded(self, members: Positions, after: date, currency: str) -> tuple[Floats, Floats]:
        """Each one's value traded since that day, and its trading days since it had a price.

        A day on which it was suspended counts as one with no trades. One with a close but no volume does not count.
        """
        book, position = self._book, self._book.instruments.position
        exchanges, codes = book.instruments.by_exchange
        totals, days, known, priced = np.zeros((4, len(codes)))
        is_listed = ~np.isnan(self._market.quotes(after - ENTRY_LOOKBACK, after).prices)
        is_listed[members] |= last_prices(members, after, self._market).prices > 0
        for day in days_from(after + ONE_DAY, self._day):
            for action in book.actions_between(day - ONE_DAY, day):
                if action.type == "rename" and action.other in position:
                    for column in (totals, days, known, priced, is_listed):
                        column[position[action.other]] = column[position[action.symbol]]
            counts = np.array([_is_open(book, exchange, day) for exchange in exchanges])[codes]
            if listed := book.closes.get(day):
                volumes = np.full(len(listed.members), np.nan) if listed.volumes is None else listed.volumes
                values = listed.prices * volumes * self._market.rates_into(currency, day)[listed.members]
                totals[listed.members] += np.nan_to_num(values)
                is_listed[listed.members], counts[listed.members] = True, ~np.isnan(values)
                known[listed.members] += counts[listed.members]
                priced[listed.members] += 1
            days += counts & is_listed
        # One that was suspended throughout traded nothing, if the book has volumes at all.
        has_figure = (known > 0) | ((priced == 0) & known.any())
        return totals[members], (days * has_figure)[members]


def _is_open(book: Book, exchange: str, day: date) -> bool:
    try:
        return book.calendars.session(exchange, day) is not None
    except CalendarError:
        return False


def _bankrupt(book: Book, day: date) -> set[str]:
    """Those with a bankruptcy on file, under their symbols of that day."""
    bankrupt: set[str] = set()
    for action in book.actions_between(date.min, day):
        if action.type == "bankruptcy":
            bankrupt.add(action.symbol)
        elif action.type == "rename" and action.other:
            bankrupt = bankrupt | {action.other} if action.symbol in bankrupt else bankrupt - {action.other}
    return bankrupt
