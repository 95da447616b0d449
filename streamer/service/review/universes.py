"""What a review chooses from when it is given no universe."""

from pathlib import Path

import numpy as np

from streamer.book.table import find_table
from streamer.book.universe import LISTING_COLUMNS
from streamer.eod.last_prices import ENTRY_LOOKBACK, last_prices
from streamer.eod.market import Market
from streamer.model.book import Book
from streamer.model.definitions import IndexDefinition
from streamer.model.errors import Fault, InputError
from streamer.model.review.rules import ReviewRules
from streamer.model.review.universe import Security, Universe
from streamer.model.times import day_number
from streamer.review.membership import composition_before, members_on
from streamer.review.schedule import ReviewDays
from streamer.service.review.days import definition_file

_LISTING = ("symbol", *LISTING_COLUMNS)


def default_universe(book: Book, index: IndexDefinition, rules: ReviewRules) -> Path | None:
    """None if the instruments will do. For rules that need more, the book may keep a universe under the index's id."""
    if not (needed := rules.universe_columns().keys() - {*_LISTING, *rules.derived_columns()}):
        return None
    folder = book.folder / "universes"
    if path := folder / index.id if (folder / index.id).is_dir() else find_table(folder, index.id.lower()):
        return path
    cause = f"its reviews need {', '.join(sorted(needed))}, which the book cannot give"
    remedy = "Name a file or folder that has them with --universe, or see `derive` in docs/reviews.md."
    raise InputError(Fault(str(definition_file(book, index)), None, cause, remedy))


def priced_instruments(index: IndexDefinition, days: ReviewDays, market: Market) -> Universe:
    """The instruments that are trading, and the members, which a reweighting keeps even if they are suspended."""
    book, day, everyone = market.book, days.selection, np.arange(len(market.book.instruments))
    held = composition_before(book, index, days.rebalance)
    members = members_on(book, index, held, day) if held and days.kind == "reweighting" else set()
    instruments, (prices, priced_on, _) = book.instruments_on(day), last_prices(everyone, day, market, recent_only=True)
    is_listed = (prices > 0) & (priced_on > day_number(day - ENTRY_LOOKBACK))
    is_listed[instruments.positions(list(members))] = True
    columns = zip(
        instruments.symbols, instruments.exchanges, instruments.currencies, instruments.countries, strict=True
    )
    securities = (
        Security(row[0], 0, {name: cell for name, cell in zip(_LISTING, row, strict=True) if cell})
        for row, wanted in zip(columns, is_listed.tolist(), strict=True)
        if wanted
    )
    if not is_listed.any():
        remedy = "Add its closes, or move base_date to a day that has some."
        raise InputError(Fault(str(book.folder / "closes.csv"), None, f"no instrument has a price on {day}", remedy))
    return Universe(str(book.folder / "instruments.csv"), tuple(securities), day)
