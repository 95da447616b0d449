"""`schedule` and `review`."""

import sys
from contextlib import nullcontext
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamer.cli.options import DEFAULT_BOOK, BookFolder, parse_date
from streamer.cli.output import print_table, say, warn

if TYPE_CHECKING:
    from streamer.service.review.proposal import Proposal

FIRST_YEAR, LAST_YEAR = 1950, 2199
IndexId = Annotated[str, typer.Argument(metavar="ID", help="The index: its definition's file name, less .toml.")]
UniversePath = Annotated[
    Path | None,
    typer.Option(metavar="PATH", help="A file or folder to choose from. Default: the instruments that have a price."),
]


def _day(text: str) -> date:
    day = parse_date(text)
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise typer.BadParameter(f"{day} is not in the years {FIRST_YEAR} to {LAST_YEAR}")
    return day


def schedule(
    index_id: IndexId,
    year: Annotated[int | None, typer.Option(min=FIRST_YEAR, max=LAST_YEAR, help="Default: this year.")] = None,
    book: BookFolder = DEFAULT_BOOK,
) -> None:
    """Print the days of each review that takes effect in a year."""
    from streamer.service.review.days import rebalances
    from streamer.service.review.loading import load_for_review

    year = year or datetime.now(UTC).year
    rows = [
        [str(day or "") for day in (it.selection, it.fixed_on, it.announcement, it.rebalance, it.kind)]
        for it in rebalances(*load_for_review(book, index_id), date(year, 1, 1), date(year, 12, 31))
    ]
    print_table(("selection", "fixing", "announcement", "rebalance", "kind"), rows)


def review(
    index_id: IndexId,
    day: Annotated[date, typer.Option("--date", parser=_day, metavar="DATE", help="The selection day.")],
    universe: UniversePath = None,
    everything: Annotated[bool, typer.Option("--all", help="Also print the securities that were dropped.")] = False,
    apply: Annotated[bool, typer.Option("--apply", help="Write a pro-forma file and add the composition.")] = False,
    replace: Annotated[bool, typer.Option("--replace", help="With --apply: replace an earlier outcome.")] = False,
    rebalance: Annotated[
        date | None, typer.Option(parser=_day, metavar="DATE", help="The rebalance day, if not the scheduled one.")
    ] = None,
    book: BookFolder = DEFAULT_BOOK,
) -> None:
    """Select and weight an index's members, and say which rule decided each."""
    from streamer.model.review.rules import REPORT_COLUMNS
    from streamer.service.eod.index_shares import index_shares
    from streamer.service.review.apply import apply_proposal
    from streamer.service.review.entry import sole_writer
    from streamer.service.review.loading import load_for_review
    from streamer.service.review.proposal import propose

    if replace and not apply:
        raise typer.BadParameter("it goes with --apply", param_hint="--replace")
    with sole_writer(book) if apply else nullcontext():
        loaded, index = load_for_review(book, index_id)
        proposal = propose(loaded, index, day, universe, rebalance)
        applied = apply_proposal(loaded, proposal, replace=replace, shares=index_shares(proposal)) if apply else None

    header, rows = proposal.report(everything=everything)
    if sys.stdout.isatty():
        header = header[: len(REPORT_COLUMNS)]
        rows = [[f"{cell:.4%}" if isinstance(cell, float) else cell for cell in row[: len(header)]] for row in rows]
    print_table(header, rows)
    _summarise(proposal)
    warn(proposal.warnings)
    if applied:
        if applied.new_instruments:
            say(f"Added to the instruments: {', '.join(applied.new_instruments)}.")
        outcome = "Added the composition" if applied.changed else "The book already has this composition"
        say(f"{outcome} for {proposal.days.rebalance}. Pro-forma: {applied.pro_forma}")
        warn(applied.warnings)


def _summarise(proposal: "Proposal") -> None:
    days = proposal.days
    fixed = f", with shares fixed on {days.fixing}" if days.fixing else ""
    say(f"{proposal.index.id}: {days.kind} at the close of {days.rebalance}{fixed}.")
    say(f"Members: {len(proposal.weights)} of {len(proposal.universe.securities)} securities.")
    for name, symbols in (("Additions", proposal.additions), ("Deletions", proposal.deletions)):
        say(f"{name} ({len(symbols)}): {', '.join(symbols) or 'none'}.")
    if proposal.turnover is not None:
        say(f"Turnover, one way: {proposal.turnover:.2%}. That is an estimate, at the selection day's prices.")
    elif proposal.members:
        say("Turnover is unknown: closes.csv cannot value the present holding.")
    if proposal.traded is not None:
        say(f"Realised turnover, one way, at the close of {days.rebalance}: {proposal.traded:.2%}.")


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Reviews")(schedule)
    app.command(rich_help_panel="Reviews")(review)
