"""Stores each day's prices once, however many indices close on them.

The first close to use a symbol on a day sets its price in `day_prices`, for good. A transaction that meets new symbols
adds a part with those alone. A close that has another price for a member, as after a restatement, keeps that itself.
"""

import zlib
from array import array
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from functools import lru_cache
from hashlib import blake2b
from typing import Any, NamedTuple

import numpy as np
import orjson
import pyarrow as pa
from sqlalchemy import Connection, insert, select

from streamer.ledger.database import chunks, upsert
from streamer.ledger.holdings import StoredHolding, all_symbols, locate
from streamer.ledger.records import CloseInputs, CloseRecord
from streamer.ledger.schema import day_prices, symbol_lists
from streamer.model.arrays import Floats
from streamer.model.book import places_among
from streamer.model.errors import StoredFormatError

# What decoding raises for bytes that are not what was written.
DAMAGE = (ValueError, TypeError, LookupError, zlib.error)
_DOUBLE = np.dtype("<f8")
_BY_MEMBER = ("sources", "older_prices")
_IF_ANY = ("findings", "carried", "currencies", "cross_rates")  # empty on most days


class Part(NamedTuple):
    """Both are compressed with zlib: a JSON list, and as many little-endian doubles."""

    symbols: bytes
    prices: bytes


class SharedPrices:
    """The prices of one day."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self.symbols = _symbols(tuple(part.symbols for part in parts))
        self._prices = np.frombuffer(b"".join(zlib.decompress(part.prices) for part in parts), _DOUBLE)
        if len(self._prices) != len(self.symbols):
            raise ValueError("the prices do not match their symbols")

    def of(self, holdings: Sequence[StoredHolding]) -> Iterator[Floats]:
        for places in locate(holdings, self.symbols):
            if (places < 0).any():
                raise LookupError("a member has no price")
            yield self._prices[places]


@lru_cache(4)
def _symbols(symbol_lists: tuple[bytes, ...]) -> pa.Array:
    """Most days have the same symbols as the day before."""
    return pa.array([symbol for each in symbol_lists for symbol in orjson.loads(zlib.decompress(each))], pa.string())


def read_parts(connection: Connection, days: Sequence[date]) -> dict[date, list[Part]]:
    rows = [
        row
        for some in chunks(days)
        for row in connection.execute(select(day_prices).where(day_prices.c.day.in_(some)).order_by(day_prices.c.part))
    ]
    symbols = {
        id_: listed
        for some in chunks(list({row.symbols_id for row in rows}))
        for id_, listed in connection.execute(select(symbol_lists).where(symbol_lists.c.id.in_(some)))
    }
    parts: dict[date, list[Part]] = {day: [] for day in days}
    for row in rows:
        parts[row.day].append(Part(symbols.get(row.symbols_id, b""), row.prices))
    return parts


def store_prices(connection: Connection, records: Sequence[CloseRecord]) -> Iterator[tuple[CloseRecord, str, bytes]]:
    """Add the prices that their days lack. Gives each record with its `valuation` and `member_prices`."""
    by_day = defaultdict(list)
    for record in records:
        by_day[record.day].append(record)
    lists, new_parts = {}, []
    for day, parts in read_parts(connection, list(by_day)).items():
        try:
            if part := _missing_part(by_day[day], SharedPrices(parts).symbols):
                symbols_id = blake2b(part.symbols, digest_size=16).hexdigest()
                lists[symbols_id] = {"id": symbols_id, "symbols": part.symbols}
                new_parts.append({"day": day, "part": len(parts), "symbols_id": symbols_id, "prices": part.prices})
                parts.append(part)
            # Decoded from the very bytes that are stored, so that whatever a close leaves out can be read back.
            shared = SharedPrices(parts)
        except DAMAGE:
            raise StoredFormatError(
                f"the ledger's prices of {day} are damaged. Restore the ledger from a backup"
            ) from None
        for record, prices in zip(by_day[day], shared.of([each.members for each in by_day[day]]), strict=True):
            yield record, *_packed(record, prices)
    if new_parts:
        connection.execute(upsert(connection, symbol_lists).on_conflict_do_nothing(), list(lists.values()))
        connection.execute(insert(day_prices), new_parts)


def _missing_part(records: Sequence[CloseRecord], known: pa.Array) -> Part | None:
    used, codes = all_symbols([record.members for record in records])
    symbols = used.unique().sort()
    if len(known) and not len(symbols := symbols.filter(places_among(symbols, known) < 0)):
        return None
    prices = np.concatenate([record.valuation.prices for record in records])
    first_rows = np.full(len(used), len(codes))
    np.minimum.at(first_rows, codes, np.arange(len(codes)))
    column = prices[first_rows[places_among(symbols, used)]].astype(_DOUBLE)
    return Part(zlib.compress(orjson.dumps(symbols.to_pylist()), 3), zlib.compress(column.tobytes(), 3))


def _packed(record: CloseRecord, shared: Floats) -> tuple[str, bytes]:
    valuation = {name: value for name, value in vars(record.valuation).items() if value or name not in _IF_ANY}
    prices = np.asarray(valuation.pop("prices"), _DOUBLE)
    rows = (prices.view(np.int64) != shared.view(np.int64)).nonzero()[0]
    by_member = {name: valuation.pop(name) for name in _BY_MEMBER}
    own = {"own_rows": rows.tolist(), "own_prices": prices[rows].tolist()}
    return orjson.dumps(valuation).decode(), _compressed(orjson.dumps(by_member | own))


# Most closes have the same as the one before, and zlib is slow to start.
_compressed = lru_cache(1)(zlib.compress)


def unpacked(valuation: str, member_prices: bytes | None, shared: Iterator[Floats]) -> CloseInputs:
    """Takes the next of `shared`, unless the close is from before prices were shared."""
    inputs: dict[str, Any] = orjson.loads(valuation)
    if member_prices is None:
        return CloseInputs(prices=array("d", inputs.pop("prices")), **inputs)
    by_member, prices = orjson.loads(zlib.decompress(member_prices)), next(shared)
    prices[by_member.pop("own_rows")] = by_member.pop("own_prices")
    return CloseInputs(prices=array("d", np.asarray(prices, np.float64).tobytes()), **by_member, **inputs)
