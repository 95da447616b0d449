"""The corporate actions that an index's members have coming, for its `actions` file."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from datetime import timedelta
from operator import attrgetter
from weakref import WeakKeyDictionary

import numpy as np

from streamer.book.writing import Cell, as_text
from streamer.eod.roll import Roll
from streamer.ledger.records import CloseRecord
from streamer.model.actions import Action
from streamer.model.book import Book
from streamer.service.eod.csv_columns import Escape, Rows, csv_lines
from streamer.service.eod.records import ACTION_TERMS

ACTION_NOTICE = timedelta(days=30)
_BRINGS_IN = ("rename", "replacement")
_cells_of = attrgetter("symbol", "type", *ACTION_TERMS)


class _Listed:
    """A book's sound actions. Each is spelt once, though it is in the files of many indices for a month."""

    def __init__(self, book: Book) -> None:
        position = book.instruments.position
        self.actions = actions = [each for each in book.actions if each.symbol in position and not each.faults]
        self.lines: dict[int, str] = {}
        self._instruments = book.instruments
        self._members = book.instruments.positions([each.symbol for each in actions])
        self._special = [at for at, each in enumerate(actions) if each.index or each.type in _BRINGS_IN]

    def upcoming(self, record: CloseRecord, rolled: Roll | None) -> list[int]:
        """The places of those that the index will meet."""
        position, days = self._instruments.position, (record.day, record.day + ACTION_NOTICE)
        first, end = (bisect_right(self.actions, day, key=attrgetter("ex_date")) for day in days)
        if first == end:
            return []
        is_held = np.zeros(len(position), np.bool_)
        if rolled:
            for holding in (rolled.opened.previous.holding, rolled.rebalanced, rolled.opened.holding):
                is_held[holding.members] = True
        else:
            is_held[[position[symbol] for symbol in record.members.symbols if symbol in position]] = True
        members = self._members[first:end]
        is_met = is_held[members]
        for at in self._special[bisect_left(self._special, first) : bisect_left(self._special, end)]:
            action, row = self.actions[at], at - first
            if not action.is_for(record.index):
                is_met[row] = False
            elif is_met[row] and action.type in _BRINGS_IN and action.other:
                is_met[row + 1 :] |= members[row + 1 :] == position[action.other]
        return list((is_met.nonzero()[0] + first).tolist())


_LISTED: WeakKeyDictionary[Book, _Listed] = WeakKeyDictionary()


def upcoming_rows(record: CloseRecord, rolled: Roll | None, book: Book, escape: Escape) -> Rows:
    listed = _listed(book)
    return (_row(listed.actions[at], escape) for at in listed.upcoming(record, rolled))


def upcoming_lines(record: CloseRecord, rolled: Roll | None, book: Book) -> list[str]:
    listed = _listed(book)
    places, lines = listed.upcoming(record, rolled), listed.lines
    if new := [at for at in places if at not in lines]:
        lines.update(zip(new, csv_lines(_row(listed.actions[at], as_text) for at in new), strict=True))
    return [lines[at] for at in places]


def _listed(book: Book) -> _Listed:
    return _LISTED.get(book) or _LISTED.setdefault(book, _Listed(book))


def _row(action: Action, escape: Escape) -> Sequence[Cell]:
    return str(action.ex_date), *map(escape, _cells_of(action))
