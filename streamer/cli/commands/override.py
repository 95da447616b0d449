"""`override`."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from streamer.cli.options import DEFAULT_BOOK, BookFolder, parse_time
from streamer.cli.output import print_table, say, warn
from streamer.model.overrides import LONGEST_TEXT

if TYPE_CHECKING:
    from streamer.model.book import Book
    from streamer.service.override.request import Request
    from streamer.service.override.running import Service
    from streamer.service.override.sending import Receipt


class OverrideKind(StrEnum):
    ACCEPT = "accept"
    SET = "set"
    HALT = "halt"
    RESUME = "resume"
    HOLD = "hold"
    RELEASE = "release"
    RANGE = "range"
    LIST = "list"


_EFFECTS = {
    OverrideKind.ACCEPT: "{name} stands at {price}, the price that the guard held.",
    OverrideKind.SET: "{name} stands at {price} until its next accepted tick.",
    OverrideKind.HALT: "{name} keeps its last price until it is resumed.",
    OverrideKind.RESUME: "{name} counts again from its next trade.",
    OverrideKind.HOLD: "Every ticker of {name} repeats its level, as held, until it is released.",
    OverrideKind.RELEASE: "{name} is calculated again.",
    OverrideKind.RANGE: "The next level of {name} has the mended range.",
}
_MOST_SHOWN = 20


def override(
    action: Annotated[OverrideKind, typer.Argument(metavar="ACTION", show_default=False)],
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="A symbol, pair, index or ticker.", show_default=False)
    ] = "",
    reason: Annotated[
        str, typer.Option(metavar="TEXT", help="Why. It is needed, and is kept in the ledger.", show_default=False)
    ] = "",
    price: Annotated[float | None, typer.Argument(metavar="PRICE", help="For set, in the quote currency.")] = None,
    book: BookFolder = DEFAULT_BOOK,
    by: Annotated[str, typer.Option(metavar="NAME", help="Who decided. Default: your login.")] = "",
    force: Annotated[bool, typer.Option("--force", help="Take even a far price, without asking.")] = False,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="For hold: go back to the level, high and low of this time.")
    ] = None,
    high: Annotated[float | None, typer.Option(metavar="LEVEL", help="For range: the day's true high so far.")] = None,
    low: Annotated[float | None, typer.Option(metavar="LEVEL", help="For range: the day's true low so far.")] = None,
    standalone: Annotated[
        bool, typer.Option("--standalone", help="Leave it for a standalone service that is stopped.")
    ] = False,
) -> None:
    """Accept or set a price, halt a symbol, hold an index, or list who did. Prints the events as sent.

    \b
    accept SYMBOL|PAIR        take the price that the guard is holding
    set SYMBOL|PAIR PRICE     use this price until the next accepted tick
    halt|resume SYMBOL        ignore its trades, or count them again
    hold|release INDEX        repeat the last level as `held`, or calculate again
    range TICKER              mend the day's --high or --low
    list [NAME]               standing and past overrides: what, who, why, when
    """
    from streamer.book.load import load_book
    from streamer.service.override.past import back_to
    from streamer.service.override.request import check_override, check_range
    from streamer.service.override.sending import send_override
    from streamer.service.runtime import run_async

    if action is OverrideKind.LIST:
        return _list(load_book(book), name)
    if not name:
        raise typer.BadParameter(f"say what to {action}")
    if not reason.strip():
        raise typer.BadParameter("say why with --reason")
    if max(len(reason), len(by)) > LONGEST_TEXT or not (reason + by).isprintable():
        raise typer.BadParameter(f"--reason and --by are each one line of up to {LONGEST_TEXT} characters")
    at_ns = None if at is None else parse_time(at)
    if (at and action is not OverrideKind.HOLD) or ((high, low) != (None, None) and action is not OverrideKind.RANGE):
        raise typer.BadParameter("--at goes with hold, and --high and --low with range")
    if action is OverrideKind.RANGE and price is not None:
        raise typer.BadParameter("range takes its levels from --high and --low")
    loaded = load_book(book)
    if action is OverrideKind.RANGE:
        requests = check_range(loaded, name, high, low)
    else:
        requests = [check_override(loaded, action, name, price, force=force)]
    subject = requests[0].name
    with _service_of(loaded, is_standalone=standalone) as service:
        if at_ns:
            requests = run_async(back_to(service, loaded, subject, at_ns))
        if action in (OverrideKind.ACCEPT, OverrideKind.SET):
            _show_effect(service, loaded, requests[0], force=force)
        receipt = run_async(send_override(loaded, *requests, reason=reason.strip(), by=by.strip(), service=service))
    _report(action, subject, receipt)
    return None


@contextmanager
def _service_of(book: "Book", *, is_standalone: bool) -> Iterator["Service"]:
    """A stopped standalone service must be asked for, since its state may be left over from a trial."""
    from streamer.model.errors import BrokerError
    from streamer.service.override.kafka import KafkaService
    from streamer.service.override.request import OverrideError
    from streamer.service.override.standalone import StandaloneService
    from streamer.service.standalone.store import LocalStore

    with closing(LocalStore(book)) as store:
        has_run = store.path.exists()
        if is_standalone and not has_run:
            raise OverrideError(f"there is no {store.path}, so no standalone service has run on this book")
        try:
            yield StandaloneService(store) if is_standalone or store.is_claimed else KafkaService(book.settings)
        except BrokerError as error:
            if not has_run:
                raise
            hint = (
                "This book's standalone service is not running. Start it, or add --standalone to leave it the override"
            )
            raise BrokerError(f"{error}\n{hint}") from None


def _list(book: "Book", name: str) -> None:
    from streamer.model.overrides import Override, standing
    from streamer.model.times import format_instant
    from streamer.service.override.past import recorded_overrides

    overrides = recorded_overrides(book)
    stands = set(standing(overrides))
    wanted = {name, *(index.id for index in book.indices.values() if name in index.all_tickers)}

    def state(each: Override) -> str:
        if each in stands or not each.target:
            return "standing" if each.target else "not in the book"
        return "until the next tick" if each.type == "accept" else "past"  # the ledger does not see the ticks

    print_table(
        ("ts", "action", "name", "price", "by", "reason", "state"),
        (
            (format_instant(each.ts_ns), each.action, each.name, each.price, each.by, each.reason, state(each))
            for each in overrides
            if not name or each.name in wanted or each.target in wanted
        ),
    )


def _show_effect(service: "Service", book: "Book", request: "Request", *, force: bool) -> None:
    """In an emergency the override matters more than its preview, so a preview that fails does not stop it."""
    from streamer.model.errors import StreamerError
    from streamer.service.override.preview import preview, service_state
    from streamer.service.override.request import OverrideError
    from streamer.service.runtime import run_async

    try:
        found = preview(book, run_async(service_state(service)), request)
    except StreamerError as error:
        doubt = f"its effect on the indices could not be worked out: {error}"
    else:
        lines = [f"{each.ticker}  {each.now:,} -> {each.after:,}  ({each.move:+.2%})" for each in found.effects]
        if len(lines) > _MOST_SHOWN:
            lines[_MOST_SHOWN:] = [f"and {len(lines) - _MOST_SHOWN:,} more tickers, which move less"]
        price = f"{found.price:.12g}"
        say(f"{request.name} would go from {found.last:.12g} to {price}.")
        say("\n".join(f"  {line}" for line in lines or ["No level would move."]))
        guard, move = book.settings.guard, found.price / found.last - 1 if found.last else 0
        band = guard.fx_band if request.kind.subject == "pair" else guard.band
        if abs(move) <= band + 1e-12:
            return
        doubt = f"{price} is {move:+.1%} from the last price of {request.name}, beyond the guard's {band:.0%}"
    warn([doubt])
    if not force and sys.stdin.isatty() and not typer.confirm("Send it?", err=True):
        raise OverrideError("nothing was sent")


def _report(action: OverrideKind, name: str, receipt: "Receipt") -> None:
    from streamer.service.override.request import OverrideError
    from streamer.service.override.sending import OverrideResult

    for event in receipt.events:
        print(event.decode())
    match receipt.outcome:
        case OverrideResult.APPLIED:
            say("Applied. " + _EFFECTS[action].format(name=name, price=receipt.price))
        case OverrideResult.AWAITS_EVENTS:
            say("Sent. The service is on the event clock, and will apply it when events move its time on.")
        case OverrideResult.AWAITS_SERVICE:
            warn(["sent, but the service is stopped or behind. It will apply the event when it gets that far"])
        case OverrideResult.NO_EFFECT if action is OverrideKind.ACCEPT:
            raise OverrideError(f"the guard holds no price of {name}, so nothing changed. To name one, use set")
        case OverrideResult.NO_EFFECT:
            raise OverrideError(f"the service did not take the price. Check that its book has {name} too")


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Live")(override)
