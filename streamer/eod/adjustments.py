"""How corporate actions move a market price, whatever any index makes of them."""

from collections.abc import Iterator
from datetime import date, timedelta

from streamer.eod.actions import in_quote_currency
from streamer.eod.market import Market
from streamer.model.actions import REQUIRED_TERMS, Action
from streamer.model.errors import CalculationError
from streamer.model.opening import PriceAdjustment


def price_adjustments(market: Market, after: date, through: date) -> list[PriceAdjustment]:
    """In order of ex-date. A faulty action gives none: it stops the indices that hold it when they roll."""
    adjustments: list[PriceAdjustment] = []
    for action in market.book.actions_between(after, through):
        try:
            adjustments += [] if action.faults else _adjustments(action, market)
        except CalculationError:
            continue
    return adjustments


def _adjustments(action: Action, market: Market) -> Iterator[PriceAdjustment]:
    instruments = market.book.instruments
    member, other = instruments.position[action.symbol], instruments.position.get(action.other or "")
    eve = action.ex_date - timedelta(days=1)
    stated = action.amount if "amount" in REQUIRED_TERMS[action.type] else action.price
    cash = in_quote_currency(action, stated, market, eve) if stated else 0.0
    ratio = action.ratio or 0.0

    def own(offset: float, factor: float = 1.0, *, only_lowers: bool = False) -> PriceAdjustment:
        return PriceAdjustment(member, action.ex_date, member, 1 / factor, offset / factor, only_lowers)

    match action.type:
        case "dividend" | "special_dividend":
            yield own(-cash)
        case "split":
            yield own(0, ratio)
        case "stock_dividend":
            yield own(0, 1 + ratio)
        case "rights":
            yield own(cash * ratio, 1 + ratio, only_lowers=True)
        case "stock_and_rights":
            offered = (action.rights or 0) / (action.held or 1)
            yield own(cash * offered, 1 + ratio + offered)
        case "buyback":
            yield own(-cash * ratio, 1 - ratio, only_lowers=True)
        case "distribution" | "spin_off":
            yield own(-cash * ratio)
        case "rename" if other is not None:
            rate = market.convert(instruments.currencies[member], instruments.currencies[other], eve)
            yield PriceAdjustment(other, action.ex_date, member, rate)
