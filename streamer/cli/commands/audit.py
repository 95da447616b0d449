"""`explain`, `audit` and `record`."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from streamer.cli.options import DEFAULT_BOOK, BookFolder, parse_date, parse_time, settings_in
from streamer.cli.output import print_table, say

DIFFERS = 1
Day = Annotated[date, typer.Option("--date", parser=parse_date, metavar="DATE", help="The day, in UTC.")]
Archive = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Read a file made by `streamer record` in place of Kafka.")
]


def explain(
    ticker: Annotated[str, typer.Argument(metavar="TICKER")],
    at: Annotated[
        str, typer.Option(metavar="TIME", help="A time such as 2024-03-25T14:30:15Z, or a date for its close.")
    ],
    book: BookFolder = DEFAULT_BOOK,
    archive: Archive = None,
) -> None:
    """Rebuild a published level, member by member. Exits 1 if it differs from what was published."""
    if len(at) <= len("2024-03-25") and ":" not in at:
        matches = _explain_close(book, ticker, parse_date(at))
    else:
        matches = _explain_intraday(book, ticker, parse_time(at), archive)
    raise typer.Exit(0 if matches else DIFFERS)


def _explain_close(book: Path, ticker: str, day: date) -> bool:
    from streamer.book.load import load_book
    from streamer.service.eod.explain import MemberRow, explain_close

    found = explain_close(load_book(book), ticker, day)
    check = found.check
    print_table(
        (*MemberRow._fields, "divisor", "level"), [(*row, check.divisor, check.recomputed) for row in found.members]
    )
    say(f"{ticker} close of {day}, version {check.version}: rebuilt {check.recomputed}, published {check.published}.")
    _say_offset(check.offset)
    _say_doubts(found.status, found.reasons, found.findings)
    _say_overrides(found.overrides)
    return check.matches


def _explain_intraday(book: Path, ticker: str, time_ns: int, archive: Path | None) -> bool:
    from streamer.model.times import format_instant, utc_day
    from streamer.service.audit.level import RebuiltMember, explain_level
    from streamer.service.audit.sources import with_history

    settings = settings_in(book)
    found = with_history(settings, archive, utc_day(time_ns), lambda history: explain_level(history, ticker, time_ns))
    level = found.rebuilt
    print_table(
        (*RebuiltMember._fields, "divisor", "level"), [(*row, found.divisor, level.level) for row in found.members]
    )
    published = (
        f"published {found.published.get('level')}" if found.published else "not found among the published levels"
    )
    say(f"{ticker} at {format_instant(found.ts_ns)} ({level.status}): rebuilt {level.level}, {published}.")
    for name, was, rebuilt in found.differences:
        say(f"In {name}, {was} was published, but {rebuilt} is rebuilt.")
    _say_offset(found.offset)
    _say_doubts(level.status, level.reasons, found.findings)
    _say_overrides(found.overrides)
    if level.status == "held":
        say("An operator held this index, so its level is an earlier one and not the sum of these members.")
    return found.matches


def _say_doubts(status: str, reasons: Sequence[str], findings: Sequence[object]) -> None:
    if reasons:
        say("\n  ".join([f"It is {status}: {', '.join(reasons)}.", *map(str, findings)]))


def _say_overrides(overrides: Sequence[object]) -> None:
    if overrides:
        say("\n  ".join(["It rests on these overrides:", *map(str, overrides)]))


def _say_offset(offset: float) -> None:
    if offset:
        say(f"The level is the sum of the contributions and {offset:+.8f} points of dividends, fees or cash.")


def audit(day: Day, book: BookFolder = DEFAULT_BOOK, archive: Archive = None) -> None:
    """Rebuild a day's intraday levels and closes, and print any that differ from those published. Exits 1 if any do."""
    from streamer.book.load import load_book
    from streamer.model.times import format_instant
    from streamer.service.audit.day import Audit, Mismatch, audit_levels
    from streamer.service.audit.entries import HistoryError
    from streamer.service.audit.sources import with_history
    from streamer.service.eod.explain import audit_closes

    loaded = load_book(book)
    found = with_history(loaded.settings, archive, day, lambda history: audit_levels(history, day))
    closes = audit_closes(loaded, day)
    if found is None and not closes:
        raise HistoryError(f"nothing was published for {day}. Check the date, which is in UTC, and STREAMER_NAMESPACE")
    found = found or Audit()
    for close in closes:
        if not close.matches:
            found.differ(Mismatch(str(day), close.ticker, "close", str(close.published), str(close.recomputed)))
    print_table(Mismatch._fields, found.differences)
    for feed_format, since_ns in found.formats.items() if [*map(str, found.formats)] != ["native"] else ():
        say(f"From {format_instant(since_ns)}, the feed was read as {feed_format}.")
    closes_matched = sum(close.matches for close in closes)
    say(f"{day}: {found.matched:,} intraday levels and {closes_matched:,} closes match; {found.differing:,} differ.")
    raise typer.Exit(DIFFERS if found.differing else 0)


def record(
    day: Day,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: state/archive/DATE.parquet in the book.")
    ] = None,
    book: BookFolder = DEFAULT_BOOK,
) -> None:
    """Archive a day's inputs, journal and levels to Parquet, for `explain` and `audit` once Kafka has dropped them."""
    from streamer.service.audit.day import record_day
    from streamer.service.audit.sources import with_history

    path = out or book / "state" / "archive" / f"{day}.parquet"
    count = with_history(settings_in(book), None, day, lambda history: record_day(history, day, path))
    say(f"Wrote {count:,} records to {path}.")


def register(app: typer.Typer) -> None:
    for command in (explain, audit, record):
        app.command(rich_help_panel="Audit")(command)
