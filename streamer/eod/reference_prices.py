"""How corporate actions move a market price, whatever any index makes of them."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date

from streamer.eod.market import Market
from streamer.model.actions import ACTION_TYPES, Action, PriceMove, Terms
from streamer.model.calendars import ONE_DAY
from streamer.model.errors import CalculationError
from streamer.model.opening import PriceAdjustment


def in_quote_currency(action: Action, amount: float, market: Market, day: date) -> float:
    if not action.currency:
        return amount
    return amount * market.convert(action.currency, market.book.quote_currency(action.symbol, action.ex_date), day)


def price_moves(action: Action, market: Market, day: date) -> list[PriceMove]:
    """What the action does to its share's price, in order, with cash converted at that day's fixings."""
    kind = ACTION_TYPES[action.type]
    stated = action.amount if "amount" in kind.needs else action.price
    cash = in_quote_currency(action, stated, market, day) if stated and kind.move else 0.0
    terms = Terms(cash, action.ratio or 0.0, (action.rights or 0) / (action.held or 1))
    return [move(terms) for move in (kind.move, kind.then) if move]


def requoting_rate(action: Action, market: Market, day: date) -> float:
    """For a rename or a change of currency, the new quote currency's units for one of the old."""
    if action.type == "currency_change":
        return market.convert(action.other or "", action.currency or "", day)
    old, new = (market.book.quote_currency(each or "", action.ex_date) for each in (action.symbol, action.other))
    return market.convert(old, new, day)


def stated_child_price(action: Action, market: Market, day: date) -> float:
    """A spin-off's `price` in the child's own quote currency, or zero if it states none."""
    parent, child = (market.book.quote_currency(each or "", action.ex_date) for each in (action.symbol, action.other))
    return action.price * market.convert(action.currency or parent, child, day) if action.price else 0.0


def stated_child_prices(market: Market, after: date, through: date) -> Iterator[tuple[int, float]]:
    """Each child that is spun off in that span at a stated price, and that price."""
    position = market.book.instruments.position
    for action in market.book.actions_between(after, through):
        if action.type == "spin_off" and action.price and action.other in position and not action.faults:
            with suppress(CalculationError):
                yield position[action.other], stated_child_price(action, market, action.ex_date - ONE_DAY)


def price_adjustments(market: Market, after: date, through: date, member: int | None = None) -> list[PriceAdjustment]:
    """In order of ex-date, for that instrument or for all.

    A faulty action gives none: it stops the indices that hold it when they roll.
    """
    book, adjustments = market.book, list[PriceAdjustment]()
    for action in book.actions_between(after, through) if member is None else book.actions_of(member, after, through):
        with suppress(CalculationError):
            adjustments += () if action.faults else adjustments_of(action, market)
    return [each for each in adjustments if member in (None, each.instrument)]


def adjustments_of(action: Action, market: Market) -> list[PriceAdjustment]:
    position, ex_date = market.book.instruments.position, action.ex_date
    member, eve = position[action.symbol], ex_date - ONE_DAY
    if action.type in ("rename", "currency_change"):
        becomes = position[action.other or ""] if action.type == "rename" else member
        return [PriceAdjustment(becomes, ex_date, member, requoting_rate(action, market, eve))]
    return [
        PriceAdjustment(member, ex_date, member, 1 / shares, paid_in / shares, only_lowers, action.explains_any_move)
        for paid_in, shares, only_lowers in price_moves(action, market, eve)
    ]
