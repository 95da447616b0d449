"""`init` and `check`."""

import shlex
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from streamer.cli.options import DEFAULT_BOOK, BookFolder
from streamer.cli.output import say, warn


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")]) -> None:
    """Write a starter book, with a few ticks to replay."""
    from streamer.book.starter import write_starter

    ticks = write_starter(folder, datetime.now(UTC).date())
    book, file = shlex.quote(str(folder)), shlex.quote(str(ticks))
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
