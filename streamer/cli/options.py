"""Options that several commands share."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from streamer.model.settings import Settings

DEFAULT_BOOK = Path("config")
BookFolder = Annotated[
    Path, typer.Option("-c", "--config", metavar="DIR", envvar="STREAMER_BOOK", help="The book folder.")
]


def settings_in(book: Path) -> "Settings":
    """For commands that can do without a book. A mistyped folder must not send them to the default brokers."""
    from streamer.book.toml_files import read_settings, require_folder

    if book != DEFAULT_BOOK or Path("streamer.toml").exists():
        require_folder(book)
    return read_settings(book)


def parse_date(text: str) -> date:
    """For `typer.Option(parser=...)`."""
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date; write it as 2024-03-22") from None
