"""`init` and `check`."""

import shlex
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from streamer.cli.import_options import (
    AdjustedFor,
    Currency,
    DateOrder,
    DecimalMark,
    Encoding,
    Exchange,
    Symbol,
    show,
    stated_by,
    venue_of,
)
from streamer.cli.options import DEFAULT_BOOK, BookFolder
from streamer.cli.output import say, warn


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    # An option takes one value, so the rest of a shell's `--prices *.csv` arrive as arguments.
    more: Annotated[list[Path] | None, typer.Argument(metavar="FILE", hidden=True)] = None,
    prices: Annotated[
        list[Path] | None, typer.Option(metavar="FILE...", help="Files, folders or archives of daily prices.")
    ] = None,
    exchange: Exchange = None,
    currency: Currency = None,
    symbol: Symbol = None,
    adjusted: AdjustedFor = None,
    date_order: DateOrder = None,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
) -> None:
    """Write a starter book with a few ticks to replay, or with --prices one with an equal-weight index of yours."""
    from streamer.book.starter import MAIN_INDEX, write_starter
    from streamer.eod.completeness import SETTLING_NS
    from streamer.model.times import to_ns

    book, now = shlex.quote(str(folder)), datetime.now(UTC)
    if prices:
        from streamer.service.importing.start import start_book

        stated = stated_by(date_order, decimal, encoding, symbol, adjusted)
        show(start_book(folder, [*prices, *(more or ())], stated, venue_of(exchange, currency), now))
        say(f"Wrote a book to {folder}. Try:\n  streamer backtest {MAIN_INDEX} -c {book} --report factsheet.html")
        return
    if any((more, exchange, currency, symbol, adjusted, date_order, decimal, encoding)):
        raise typer.BadParameter("files and these options go with --prices, as in `init DIR --prices FILE...`")
    file = shlex.quote(str(write_starter(folder, to_ns(now) - SETTLING_NS)))
    say(f"Wrote a starter book to {folder}. Try:\n  streamer check -c {book}\n  streamer replay -c {book} {file}")


def check(book: BookFolder = DEFAULT_BOOK) -> None:
    """Validate a book, listing every fault."""
    from streamer.service.check import check_book

    checked, faults = check_book(book, datetime.now(UTC).date())
    warn(faults.warnings)
    faults.raise_if_any()
    say(f"{book} is valid. Indices: {len(checked.indices)}, instruments: {len(checked.instruments)}.")


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="The book")(init)
    app.command(rich_help_panel="The book")(check)
