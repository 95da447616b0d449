"""Reads a book for a review or a back-test, which need less of it than `eod` does."""

import difflib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from streamer.book.faults import Faults, Subject
from streamer.book.load import read_book
from streamer.book.universe import LISTING_COLUMNS
from streamer.model.book import Book, Instruments
from streamer.model.currencies import is_currency
from streamer.model.definitions import IndexDefinition
from streamer.model.errors import Fault, InputError
from streamer.model.review.universe import Universe

_NO_CURRENCY = "XXX"  # ISO's code for none. It has no rate, so no price is ever read in a currency that was guessed.


def load_for_review(folder: Path, index_id: str) -> tuple[Book, IndexDefinition]:
    """The book, in which a new index may still be waiting for a review to give it its first composition."""
    faults = Faults()
    book = read_book(folder, faults)
    others = {
        fault
        for (kind, name), found in faults.by_subject.items()
        if kind == "index" and name != index_id
        for fault in found
    }
    own = faults.by_subject.get(Subject("index", index_id), ())
    if errors := [fault for fault in blocking(faults, book) if fault in own or fault not in others]:
        raise InputError(errors)
    return book, index_named(book, index_id)


def index_named(book: Book, index_id: str) -> IndexDefinition:
    if index_id not in book.indices:
        near = difflib.get_close_matches(index_id, book.indices, 5, cutoff=0)
        raise InputError(Fault(str(book.folder / "indices"), None, f"has no {index_id!r}", f"Try {', '.join(near)}."))
    return book.indices[index_id]


def blocking(faults: Faults, book: Book) -> list[Fault]:
    waiting = {f"{index_id} has no composition" for index_id in book.indices}
    unwritten = (str(book.folder / "compositions.csv"), "is missing")
    return [fault for fault in faults.errors if fault.cause not in waiting and (fault.file, fault.cause) != unwritten]


def with_newcomers(book: Book, universes: Iterable[Universe]) -> Book:
    """The book as if the universes' other securities were instruments, so that their closes and actions count."""
    listings: dict[str, tuple[str, str, str]] = {}
    for universe in universes:
        _require_whole_symbols(universe, book)
        for each in (each for each in universe.securities if each.symbol not in book.instruments.position):
            exchange, currency, country = (str(each.values.get(column, "")) for column in LISTING_COLUMNS)
            if each.symbol not in listings or listings[each.symbol][1] == _NO_CURRENCY:
                currency = currency if is_currency(currency) else _NO_CURRENCY
                listings[each.symbol] = exchange.upper(), currency, country.upper()
    if not listings:
        return book
    faults = Faults()
    wider = read_book(book.folder, faults, Instruments(tuple(listings), *zip(*listings.values(), strict=True)))
    # They are no errors yet, since the book holds none of these securities.
    own = (fault for symbol in listings for fault in faults.by_subject.get(Subject("symbol", symbol), ()))
    return replace(wider, warnings=(*wider.warnings, *own))


def _require_whole_symbols(universe: Universe, book: Book) -> None:
    """A spreadsheet saves 0700 as 700, which would pass for a new security and push the member out."""
    padded = {symbol.lstrip("0"): symbol for symbol in book.instruments.symbols if symbol.isdecimal()}
    faults = Faults()
    for security in universe.securities:
        if security.symbol in padded and security.symbol not in book.instruments.position:
            cause = f"{security.symbol} looks like the instrument {padded[security.symbol]} without its leading zeros"
            remedy = "Save the column as text; or, if it is another security, add it to instruments.csv."
            faults.add(Fault(universe.file, security.line, cause, remedy))
    faults.raise_if_any()
