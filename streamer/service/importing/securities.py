"""Follows a security through the book's renames and currency changes."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamer.model.actions import Action
from streamer.model.book import Book, Instruments
from streamer.model.errors import InputError
from streamer.model.times import day_number, from_day_number
from streamer.service.importing.listings import ListingError
from streamer.service.importing.series import Points, SeriesTable


class Span(NamedTuple):
    """The days, from `first` up to `end`, on which a security has one symbol and one quote currency."""

    symbol: str
    currency: str
    first: float
    end: float

    def has(self, days: np.ndarray | int) -> np.ndarray:
        return np.asarray((self.first <= days) & (days < self.end))


@dataclass(frozen=True)
class Security:
    symbol: str  # as the files have it
    spans: tuple[Span, ...]

    def on(self, day: int) -> Span:
        return next(span for span in self.spans if span.first <= day < span.end)

    def quoted_as_on(self, day: int) -> "Security":
        """Only its days in the same currency, whose closes can be compared with that day's."""
        return replace(self, spans=tuple(span for span in self.spans if span.currency == self.on(day).currency))

    def closes(self, table: SeriesTable, *, stored: bool = False) -> Points:
        """As they will be, or as the book has them, each from under the symbol of its day."""
        of_symbol = table.stored if stored else table.__getitem__
        return np.concatenate([(own := of_symbol(span.symbol))[span.has(own["day"])] for span in self.spans])


class Securities:
    def __init__(self, instruments: Instruments, actions: Iterable[Action]) -> None:
        changes = tuple(action for action in actions if action.type in ("rename", "currency_change"))
        self._book = Book({}, instruments, {}, actions=changes)
        self.quote_currency = self._book.quote_currency
        self._renames = [action for action in changes if action.type == "rename"]

    def listed_as(self, symbol: str) -> Security:
        """Whatever had the symbol on each day."""
        return self._security(symbol, {-math.inf: symbol})

    def followed(self, symbol: str, first: int, last: int) -> Security:
        """For a source that files a security's whole past, here from `first` to `last`, under its latest symbol."""
        names: dict[float, str] = {}
        name = symbol
        for action in (each for each in reversed(self._renames) if day_number(each.ex_date) <= last):
            if action.other == name:
                names.setdefault(day_number(_sound(action).ex_date), name)
                name = action.symbol
            elif action.symbol == name and first < day_number(action.ex_date):
                raise ListingError(
                    f"{name} became {action.other} on {action.ex_date}, but these rows run across that day. "
                    f"Give --symbol {action.other} or, if they are of another security, only the rows from that day on"
                )
            elif action.symbol == name:
                break
        names[-math.inf], name = name, symbol
        for action in (each for each in self._renames if day_number(each.ex_date) > last):
            if action.symbol == name:
                name = names[day_number(action.ex_date)] = _sound(action).other or name
        return self._security(symbol, names)

    def taker_after(self, symbol: str, day: int) -> Action | None:
        """The rename by which another security next takes the symbol, unless its owner is renamed first."""
        later = (each for each in self._renames if day_number(each.ex_date) > day)
        found = next((each for each in later if symbol in (each.symbol, each.other)), None)
        return found if found and found.other == symbol else None

    def _security(self, symbol: str, names: dict[float, str]) -> Security:
        """`names` has each of its symbols, by the first day."""
        changes = (each for each in self._book.actions if each.type != "rename" and each.symbol in names.values())
        starts = {*names, *(day_number(_sound(action).ex_date) for action in changes)}
        spans = []
        for first, end in pairwise([*sorted(starts), math.inf]):
            name = names[max(day for day in names if day <= first)]
            day = date.min if first == -math.inf else from_day_number(int(first))
            spans.append(Span(name, self.quote_currency(name, day), first, end))
        return Security(symbol, tuple(spans))


def _sound(action: Action) -> Action:
    if action.faults:
        raise InputError(action.faults)
    return action
