"""A holding as the ledger keeps it: by symbol, and once however many days it lasts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b
from itertools import accumulate, pairwise

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.json

from streamer.model.arrays import Floats, Positions
from streamer.model.book import places_among

_TEXTS = pa.list_(pa.string())
_STORED = pa.schema({"symbols": _TEXTS, "currencies": _TEXTS, "shares": pa.list_(pa.float64())})


@dataclass(frozen=True, eq=False)
class StoredHolding:
    """In columns, since a Python object for each member would take most of a close's time and memory."""

    symbol_column: pa.Array
    by_currency: tuple[Sequence[str], Positions]  # some currencies, and which of them each member is quoted in
    shares: Floats

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StoredHolding) and self.id == other.id

    def __hash__(self) -> int:
        return hash(self.id)

    @cached_property
    def symbols(self) -> list[str]:
        return list(self.symbol_column.to_pylist())

    @property
    def currencies(self) -> list[str]:
        currencies, codes = self.by_currency
        return [currencies[code] for code in codes.tolist()]

    @cached_property
    def id(self) -> str:
        return blake2b(self.as_json(), digest_size=16).hexdigest()

    def as_json(self) -> bytes:
        symbols = self.symbol_column.to_pylist()
        return orjson.dumps({"symbols": symbols, "currencies": self.currencies, "shares": self.shares.tolist()})

    def rates(self, by_currency: Mapping[str, float]) -> Floats:
        """Each member's."""
        currencies, codes = self.by_currency
        return np.array([by_currency.get(currency, np.nan) for currency in currencies])[codes]

    def rates_by_currency(self, rates: Floats) -> dict[str, float]:
        """The reverse of `rates`."""
        return {currency: float(rates[row]) for currency, row in self._first_rows.items()}

    @cached_property
    def _first_rows(self) -> dict[str, int]:
        currencies, codes = self.by_currency
        first = np.full(len(currencies), -1)
        first[codes[::-1]] = np.arange(len(codes))[::-1]
        return {currencies[codes[row]]: row for row in sorted(first.tolist()) if row >= 0}


def from_json(texts: Mapping[str, str]) -> dict[str, StoredHolding]:
    """By id, and all at once. Raises `ValueError` if any is damaged."""
    if not (text := "\n".join(texts.values()).encode()):
        return {}
    table = pyarrow.json.read_json(
        pa.BufferReader(text),
        pyarrow.json.ReadOptions(use_threads=False, block_size=len(text) + 1),
        pyarrow.json.ParseOptions(explicit_schema=_STORED),
    )
    symbols, currencies, shares = (table[name].combine_chunks() for name in _STORED.names)
    if not symbols.offsets == currencies.offsets == shares.offsets:
        raise ValueError("a holding's columns differ in length")
    quoted, amounts = currencies.values.dictionary_encode(), shares.values.to_numpy()
    names, codes = quoted.dictionary.to_pylist(), quoted.indices.to_numpy().astype(np.intp)
    holdings = {}
    for id_, (start, end) in zip(texts, pairwise(symbols.offsets.to_pylist()), strict=True):
        holdings[id_] = StoredHolding(symbols.values[start:end], (names, codes[start:end]), amounts[start:end])
        vars(holdings[id_])["id"] = id_
    return holdings


def all_symbols(holdings: Sequence[StoredHolding]) -> pa.Array:
    return pa.concat_arrays([each.symbol_column for each in holdings])


def locate(holdings: Sequence[StoredHolding], symbols: pa.Array) -> list[Positions]:
    """Where each holding's members are among the symbols, or -1. One search for all is ten times as fast."""
    if not holdings:
        return []
    places = places_among(all_symbols(holdings), symbols)
    return [places[start:end] for start, end in pairwise([0, *accumulate(len(each.shares) for each in holdings)])]
