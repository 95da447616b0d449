"""An opening: all that the intraday engine knows of closes and corporate actions."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date

from streamer.model.arrays import Floats, Positions
from streamer.model.doubt import NO_REASON, Dispute, Reason, is_suspect_jump


@dataclass(frozen=True, eq=False)
class TickerOpening:
    """One published series. Its level is `max(0, scale × value + offset)`."""

    ticker: str
    variant: str  # price, gross, net, or a kind of derived ticker
    scale: float
    offset: float
    divisor: float | None  # none for a series that is chained to another
    previous_close: float
    price_overrides: Mapping[int, float]  # by instrument; each lasts until its next trade
    reasons: Reason = NO_REASON  # against it for the whole day
    currency: str | None = None  # if not the index's
    rounded_underlying: tuple[float, float] | None = None  # scale and offset of a level that it follows as published


@dataclass(frozen=True, eq=False)
class IndexOpening:
    """One index, ready for `day`. Members are positions in the book's instruments; prices are as quoted."""

    index: str
    day: date
    previous_day: date
    members: Positions
    shares: Floats
    prices: Floats
    ex_dates: Mapping[int, date]  # by instrument: prices from an earlier trading day do not fit these shares
    tickers: tuple[TickerOpening, ...]
    disputes: tuple[Dispute, ...] = ()


@dataclass(frozen=True)
class PriceAdjustment:
    """How an ex-date moves the guard's reference: to `scale × reference of source + offset`. Zero means none."""

    instrument: int
    ex_date: date
    source: int
    scale: float
    offset: float = 0.0
    only_lowers: bool = False  # an offer that is out of the money changes nothing
    explains_any_move: bool = False

    def apply(self, price: float) -> float:
        adjusted = max(0.0, self.scale * price + self.offset) if price > 0 else 0.0
        return min(price, adjusted) if self.only_lowers else adjusted


def jump_alternative(last: float, price: float, adjustments: Iterable[PriceAdjustment]) -> float | None:
    """If a move from `last` to `price` looks like a fault in these adjustments, the price that they lead to."""
    expected = last
    for adjustment in adjustments:
        if adjustment.explains_any_move:
            return None
        # After a rename, `last` is already the price that came with the security.
        if adjustment.source == adjustment.instrument:
            expected = adjustment.apply(expected)
    return expected if is_suspect_jump(last, expected, price) else None
