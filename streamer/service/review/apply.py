"""Applies one review: its composition, and the pro-forma file that announces it."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from streamer.book.writing import save_csv
from streamer.eod.last_prices import last_prices
from streamer.eod.market import Market
from streamer.model.book import Book
from streamer.model.errors import Fault, InputError
from streamer.service.review.entry import COLUMNS, enter, is_entered, new_listings, rows_of, table_path
from streamer.service.review.proposal import Proposal


@dataclass(frozen=True)
class Applied:
    pro_forma: Path
    changed: bool
    new_instruments: list[str]
    warnings: list[str]


def apply_proposal(
    book: Book, proposal: Proposal, *, replace: bool = False, shares: Mapping[str, float] = {}
) -> Applied:
    """`shares` are the index shares for the pro-forma file, if they are known yet."""
    index, days, old, path = proposal.index, proposal.days, proposal.applied, str(table_path(book, "compositions"))
    if days.rebalance < index.base_date or (index.id not in book.compositions and days.rebalance != index.base_date):
        cause = f"the first composition of {index.id} is dated its base_date, {index.base_date}, not {days.rebalance}"
        raise InputError(Fault(path, None, cause, f"Start with --date {index.base_date}, or review a later day."))
    present = old is not None and is_entered(proposal.book, old, proposal)
    if old and not present and not replace:
        cause = f"{index.id} already has a different composition dated {old.date}"
        raise InputError(Fault(path, None, cause, "Add --replace to put this one in its place."))

    new_listings(book, proposal)  # its faults come before any file is written
    pro_forma, added = _write_pro_forma(book, proposal, shares), []
    if not present:
        replaced = [each for each in book.compositions.get(index.id, ()) if old and each.date == old.date]
        added = enter(book, index.id, [proposal], replaced, f"the first five columns of {pro_forma}")
        if old and old.date != days.rebalance:
            _pro_forma_path(book, index.id, old.date).unlink(missing_ok=True)
    return Applied(pro_forma, not present, added, _unpriced(proposal))


def _pro_forma_path(book: Book, index_id: str, day: date) -> Path:
    return book.folder / "state" / "pro-forma" / f"{index_id}_{day}.csv"


def _write_pro_forma(book: Book, proposal: Proposal, shares: Mapping[str, float]) -> Path:
    path, rows = _pro_forma_path(book, proposal.index.id, proposal.days.rebalance), rows_of(proposal.index.id, proposal)
    header, report = proposal.report(everything=False)
    lines = ([*row.values(), *more[2:], shares.get(str(row["symbol"]))] for row, more in zip(rows, report, strict=True))
    save_csv(path, [*COLUMNS, *header[2:], "index_shares" if "shares" in header else "shares"], lines)
    return path


def _unpriced(proposal: Proposal) -> list[str]:
    """Closes are only expected once the book has reached the day on which shares are made."""
    book, day = proposal.book, proposal.days.fixed_on
    if day not in book.closes:
        return []
    symbols = list(proposal.listed_weights())
    known = book.instruments.positions([symbol for symbol in symbols if symbol in book.instruments.position])
    priced = book.instruments.names(known[~np.isnan(last_prices(known, day, Market(book)).prices)])
    names = ", ".join(sorted(set(symbols).difference(priced)))
    return [f"closes.csv has no close for {names} on {day}, which the rebalance needs"] if names else []
