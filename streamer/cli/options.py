"""Options that several commands share."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

DEFAULT_BOOK = Path("config")
BookFolder = Annotated[
    Path, typer.Option("-c", "--config", metavar="DIR", envvar="STREAMER_BOOK", help="The book folder.")
]


def parse_date(text: str) -> date:
    """For `typer.Option(parser=...)`."""
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date; write it as 2024-03-22") from None
