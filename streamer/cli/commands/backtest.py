"""`backtest`."""

import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamer.cli.commands.review import IndexId, UniversePath
from streamer.cli.options import DEFAULT_BOOK, BookFolder, parse_date
from streamer.cli.output import print_table, say

if TYPE_CHECKING:
    from streamer.service.backtest.apply import Entered
    from streamer.service.backtest.run import History, Progress

# Years of holidays would bury the warnings.
_FALLBACKS_SHOWN = 10
_ROWS_ON_A_SCREEN = 40


def backtest(
    index_id: IndexId,
    universe: UniversePath = None,
    through: Annotated[
        date | None,
        typer.Option(parser=parse_date, metavar="DATE", help="The last day. Default: the book's last close."),
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write a factsheet.")] = None,
    apply: Annotated[bool, typer.Option("--apply", help="Write the compositions into the book.")] = False,
    replace: Annotated[
        bool, typer.Option("--replace", help="With --apply: even for days that have official closes.")
    ] = False,
    book: BookFolder = DEFAULT_BOOK,
) -> None:
    """Run every review and close from the base date, and print the levels."""
    from streamer.service.backtest.run import run_backtest
    from streamer.service.review.entry import sole_writer
    from streamer.service.review.loading import load_for_review

    if replace and not apply:
        raise typer.BadParameter("it goes with --apply", param_hint="--replace")
    if report and (report.suffix.lower() not in (".html", ".htm") or report.is_dir()):
        raise typer.BadParameter("name a file that ends in .html", param_hint="--report")
    with sole_writer(book) if apply else nullcontext():
        loaded, index = load_for_review(book, index_id)
        with _progress_bar() as progress:
            history = run_backtest(loaded, index, universe, through, progress)
        if report:
            from streamer.service.backtest.factsheet import write_factsheet

            write_factsheet(history, report)
        entered = None
        if apply:
            from streamer.service.backtest.apply import apply_history

            entered = apply_history(loaded, history, replace=replace)
    _print_levels(history)
    for line in (*_notices(history), _summary(history), *(_entry(entered) if entered else ())):
        say(line)
    if report:
        say(f"Wrote {report}.")


@contextmanager
def _progress_bar() -> Iterator["Progress"]:
    if not sys.stderr.isatty():
        yield lambda *_: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Reading", total=1)
        yield lambda stage, share: bar.update(task, description=stage, completed=share)


def _print_levels(history: "History") -> None:
    """A terminal gets the first close and each year's last, and a pipe gets them all."""
    from streamer.model.arrays import published

    days, tickers = history.days, sorted(history.levels)
    shown = list(range(len(days)))
    if sys.stdout.isatty() and len(days) * len(tickers) > _ROWS_ON_A_SCREEN:
        shown = sorted({0, *{day.year: at for at, day in enumerate(days)}.values()})
        say("The first close, and each year's last. Send the output to a file for all of them.")
    levels = {ticker: published(history.levels[ticker], history.index.rounding.level) for ticker in tickers}
    print_table(
        ("date", "ticker", "level"), ((str(days[at]), ticker, levels[ticker][at]) for at in shown for ticker in tickers)
    )


def _notices(history: "History") -> Iterator[str]:
    counts = Counter[bool]()
    for line in history.notices.lines():
        is_fallback = line.startswith("fallback:")
        if not (is_fallback and ": exchange shut," in line):
            counts[is_fallback] += 1
            if not is_fallback or counts[True] <= _FALLBACKS_SHOWN:
                yield line
    if counts[True] > _FALLBACKS_SHOWN:
        yield f"fallback: {counts[True] - _FALLBACKS_SHOWN:,} more such lines are left out; `streamer eod` lists them"


def _summary(history: "History") -> str:
    from streamer.service.backtest.assumptions import survivorship

    reviews = len(history.reviewed.outcomes) if history.reviewed else 0
    span = f"{history.index.id} from {history.days[0]} to {history.days[-1]}"
    return f"note: {survivorship(history)}\nBack-tested {span}. Reviews: {reviews}, closes: {len(history.days):,}."


def _entry(entered: "Entered") -> Iterator[str]:
    if entered.new_instruments:
        yield f"Added to the instruments: {', '.join(entered.new_instruments)}."
    if entered.kept_in:
        yield f"Compositions replaced: {entered.replaced}. The old ones are in {entered.kept_in}."
    yield f"Compositions added: {entered.added}." if entered.added else "The book already has these compositions."


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Reviews")(backtest)
