"""The routes as a table: each one's path, parameters and kind of item. The server and its OpenAPI document read it."""

from collections.abc import Mapping
from typing import NamedTuple

from streamer.service.api.intraday import LONGEST_SPAN_DAYS
from streamer.service.api.queries import Parameter, choice, day, instant
from streamer.service.eod.upcoming import ACTION_NOTICE

PREFIX = "/v1"


class Listing(NamedTuple):
    path: str
    item: str
    summary: str
    parameters: Mapping[str, Parameter]


_CLOSE = day("The date of a close. By default, the latest.")

LISTINGS = {
    "tickers": Listing("/tickers", "Ticker", "The book's tickers, by name.", {}),
    "closes": Listing(
        "/tickers/{ticker}/closes",
        "Close",
        "The current version of each official close, oldest first. A day that was withdrawn is left out.",
        {"from": day("The first date."), "through": day("The last date.")},
    ),
    "levels": Listing(
        "/tickers/{ticker}/levels",
        "Level",
        "Intraday messages as they were published, oldest first. In a large book a page may be short, or empty, and "
        "still have a `next`.",
        {
            "date": day("The index's calculation day. With no `from`, it defaults to the day of `through`."),
            "from": instant(f"The first time. With no `date`, at most {LONGEST_SPAN_DAYS} days before `through`."),
            "through": instant("The last time. With no `date`, it defaults to now."),
        },
    ),
    "constituents": Listing(
        "/indices/{id}/constituents",
        "Constituent",
        "The members at a close, or at the opening that follows it.",
        {
            "date": _CLOSE,
            "at": choice("`next_open` applies any rebalance, and the next day's actions.", "close", "next_open"),
        },
    ),
    "actions": Listing(
        "/indices/{id}/actions",
        "Action",
        f"The members' corporate actions in the {ACTION_NOTICE.days} days after a close, as the book now has them.",
        {"date": _CLOSE},
    ),
}
