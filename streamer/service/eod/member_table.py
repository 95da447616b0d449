"""The figures of a `closing` or `next_open` file. They wait in the outbox as they are, at a quarter of its size."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import cast

import numpy as np
import orjson

from streamer.eod.basket import member_values
from streamer.ledger.holdings import StoredHolding
from streamer.model.arrays import Floats
from streamer.service.eod.csv_columns import Escape, Piece, Rows, joined, line_start, spelt_figures, spelt_symbols

Texts = list[str] | str  # one for each row, or one for them all. They never need quotes.
OwnPrices = tuple[list[int], list[float]]  # the rows in which a variant's price differs, and its prices there
_DOUBLE, _CODE = np.dtype("<f8"), np.dtype("<u2")


@dataclass(frozen=True, eq=False)
class MemberTable:
    """A row for each member."""

    header: Sequence[str]
    start: Sequence[str]  # of each row
    holding: StoredHolding
    prices: Floats
    price_decimals: int | None
    price_dates: Texts
    fx: dict[str, float]  # by quote currency
    remark: Texts  # the source of the price, or the day of the opening
    variants: Sequence[OwnPrices | None] = ()  # further columns of prices; `None` is an empty one

    def rows(self, escape: Escape) -> Rows:
        """Without their start."""
        holding, fx = self.holding, self.holding.rates(self.fx)
        values = member_values(holding.shares, self.prices, self.price_decimals, fx)
        worth = values, values / values.sum()
        variants = (_prices_with(self.prices, each) if each else None for each in self.variants)
        columns = holding.currencies, holding.shares, self.prices, self.price_dates, fx, *worth, self.remark, *variants
        cells = (each.tolist() if isinstance(each, np.ndarray) else each for each in columns)
        filled = (each if isinstance(each, list) else [each] * len(fx) for each in cells)
        return zip(map(escape, holding.symbols), *filled, strict=True)

    @cached_property
    def packed(self) -> bytes:
        """A line of JSON for what only one kind of file has. Then another, the columns of numbers, and the symbols."""
        (currencies, codes), shares = self.holding.by_currency, self.holding.shares
        # The same holding has the same bytes, whatever other currencies it was read with.
        recoded = np.array([[*self.fx, each].index(each) for each in currencies], _CODE)[codes]
        return b"".join(
            (
                orjson.dumps([self.header, self.remark, self.variants], option=orjson.OPT_APPEND_NEWLINE),
                orjson.dumps([self.start, len(codes), self.price_decimals, self.price_dates, self.fx]),
                b"\n",
                np.array([shares, self.prices], _DOUBLE).tobytes(),
                recoded.tobytes(),
                _symbols_of(self.holding),
            )
        )


@lru_cache(64)
def _symbols_of(holding: StoredHolding) -> bytes:
    """Cached, since a day's run asks three times."""
    return spelt_symbols(holding.symbols)


def as_csv(packed: bytes) -> bytes:
    own, _, common = packed.partition(b"\n")
    (header, remark, variants), (start, pieces, prices) = orjson.loads(own), _common_pieces(common)
    pieces = [*pieces, ",", remark]
    for variant in variants:
        pieces += ",", _cells_with(prices, variant) if variant else ""
    # Each line's end brings the start of the next, which saves a piece.
    lines = joined([*pieces, f"\n{start}"], len(prices))
    return f"{','.join(header)}\n{start}{lines.removesuffix(start)}".encode()


@lru_cache(1)
def _common_pieces(common: bytes) -> tuple[str, list[Piece], list[str]]:
    """Cached, since on most days the next opening has the very figures of the close."""
    fields, _, rest = common.partition(b"\n")
    start, count, decimals, dates, fx = orjson.loads(fields)
    shares, prices = np.frombuffer(rest, _DOUBLE, 2 * count).reshape(2, count)
    codes = np.frombuffer(rest, _CODE, count, 2 * count * _DOUBLE.itemsize).astype(np.intp)
    symbols = rest[count * (2 * _DOUBLE.itemsize + _CODE.itemsize) : -1].decode().split("\n")

    def by_currency(texts: list[str]) -> Piece:
        return cast(list[str], np.array(texts, object)[codes].tolist())

    values = member_values(shares, prices, decimals, np.array(list(fx.values()))[codes])
    cells = spelt_figures(np.concatenate([shares, prices, values, values / values.sum()]))
    held, priced, valued, weighted = (cells[at : at + count] for at in range(0, len(cells), count))
    if isinstance(dates, str):
        rates = [by_currency([f",{dates},{rate!r}," for rate in fx.values()])]
    else:
        rates = [",", dates, by_currency([f",{rate!r}," for rate in fx.values()])]
    currencies = by_currency([f",{each}," for each in fx])
    return line_start(*start), [symbols, currencies, held, ",", priced, *rates, valued, ",", weighted], priced


def _cells_with(prices: list[str], own: OwnPrices) -> list[str]:
    cells = prices.copy() if own[0] else prices
    for row, price in zip(*own, strict=True):
        cells[row] = repr(price)
    return cells


def _prices_with(prices: Floats, own: OwnPrices) -> Floats:
    if own[0]:
        prices = prices.copy()
        prices[own[0]] = own[1]
    return prices
